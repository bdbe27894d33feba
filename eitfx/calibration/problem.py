"""From what the user has to a posterior."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.calibration import Calibration, absolute, by_reference
from eitfx.calibration.discrepancy import instrument_likelihood, model_errors, without_faults
from eitfx.calibration.plausibility import plausible
from eitfx.calibration.tuning import tune
from eitfx.forward.model import Model
from eitfx.measurements.noise import Noise
from eitfx.measurements.protocol import Measurements
from eitfx.posterior.mode import Mode
from eitfx.posterior.posterior import Posterior
from eitfx.priors.prior import Prior

_FEW = 6


@dataclass(frozen=True)
class Problem:
    """A posterior to sample, its mode, and the calibration that it rests on."""

    posterior: Posterior
    mode: Mode
    calibration: Calibration

    @property
    def misfit(self) -> tuple[float, bool]:
        """The residuals at the mode over the noise, and whether chance explains them."""
        likelihood, r = self.posterior.likelihood, self.mode.residual
        # What a conductivity could explain is tested by itself too: redundancy would dilute it.
        tests = [(r @ r + likelihood.remainder, len(r) + likelihood.redundancy), (r @ r, len(r))]
        ratio = max(float(np.sqrt(chi2 / n)) for chi2, n in tests)
        return ratio, all(chi2 / n < max(1 + 5 * np.sqrt(2 / n), 1.5) for chi2, n in tests)


def formulate(
    model: Model,
    data: Measurements,
    reference: Measurements | None,
    prior: Prior,
    noise: Noise | None,
) -> Problem:
    """With stated noise and no reference, the model is taken at its word, as in the paper.
    Otherwise its error is estimated."""
    notes: list[str] = []
    data, background = plausible(model, data, notes), prior._background
    literal = noise is not None and reference is None
    if literal and model.contact_impedance is not None and prior._nominal_background:
        background = np.nan_to_num(background, nan=prior._nominal_background)
    if reference is None:
        c = absolute(model, data, prior, background, noise)
    else:
        c = by_reference(model, data, plausible(model, reference, notes), prior, background, noise)
    c = replace(c, warnings=(*notes, *c.warnings))

    if literal and (problem := _problem(model, c, {})).misfit[1]:
        return problem
    errors = model_errors(model, c.unknowns)
    c = without_faults(model, c, errors)
    if literal:
        return _problem(model, c, {}) if c.faults else problem
    names = ["fine structure"] + ["contacts"] * (not c.unknowns.contacts)
    return _problem(model, c, {name: errors[name] for name in names})


def _problem(model: Model, c: Calibration, errors: dict[str, Floats]) -> Problem:
    likelihood, noise = instrument_likelihood(model, c)
    posterior, mode, sizes = tune(Posterior(model, c.unknowns, likelihood), errors)
    report: dict[str, Any] = {"noise": noise, "model_error": sizes}
    report["left_out"] = [
        {"kind": f.kind, "number": f.number, "source": f.source} for f in c.faults
    ]

    # An error that is estimated always fits. So see whether it had to swallow the signal.
    (signal,) = replace(posterior, likelihood=likelihood).residual(0 * mode.point[None])
    excess, objection = sizes.get("excess noise", 0), c.objection
    share = excess / (likelihood.in_volts(signal) or 1)
    if share > 0.2 and excess > 5 * likelihood.noise_level:
        objection = objection or (
            f"no conductivity of the prior explains {min(share, 1):.0%} of their departure from "
            "the background. Check the electrodes' positions and order, and the prior."
        )
    if sum(fault.kind != "reading" for fault in c.faults) > _FEW:
        objection = objection or (
            f"{len(c.faults)} channels, injections or electrodes disagree with it, which is more "
            "than a few faults. Check the electrodes' count and order, and that data and "
            "reference are not swapped."
        )
    return Problem(posterior, mode, replace(c, report=c.report | report, objection=objection))
