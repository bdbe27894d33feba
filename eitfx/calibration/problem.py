"""From what the user has to a posterior."""

from dataclasses import dataclass, replace

from eitfx.calibration.absolute import absolute
from eitfx.calibration.budget import ModelBudget, NoiseBudget
from eitfx.calibration.calibration import Calibration
from eitfx.calibration.fit import Fit, measure_fit
from eitfx.calibration.instrument import instrument_likelihood
from eitfx.calibration.plausibility import plausible
from eitfx.calibration.reference import by_reference
from eitfx.calibration.screening import without_faults
from eitfx.calibration.sources import MODEL
from eitfx.calibration.sources.source import Body, effects
from eitfx.calibration.tuning import Errors, tune
from eitfx.forward.model import Model
from eitfx.measurements.data import Measurements
from eitfx.measurements.noise import Noise
from eitfx.posterior.mode import Mode
from eitfx.posterior.posterior import Posterior
from eitfx.priors.parametrisation import Parametrisation


@dataclass(frozen=True)
class Problem:
    """A posterior to sample, its mode, and what they rest on.

    Attributes:
        noise: The sizes of the instrument's errors, unless the user stated the noise.
        model_error: The sizes of the model's errors, unless it was taken at its word.
    """

    posterior: Posterior
    mode: Mode
    calibration: Calibration
    noise: NoiseBudget | None
    model_error: ModelBudget | None
    fit: Fit

    @property
    def misses(self) -> bool:
        """Whether the model is so far from the data that no care in sampling would pay."""
        fit, c = self.fit, self.calibration
        mistaken = c.reference is not None and (c.reference.missed or c.reference.swapped)
        return mistaken or c.too_many_faults or bool(fit.swallowed) or not fit.within_noise


def formulate(
    model: Model,
    data: Measurements,
    reference: Measurements | None,
    prior: Parametrisation,
    noise: Noise | None,
) -> Problem:
    """With stated noise and no reference, the model is taken at its word, as in the paper.
    Otherwise its error is estimated."""
    c = _calibrate(model, data, reference, prior, noise)
    literal = _problem(model, c, None) if noise is not None and reference is None else None
    if literal and literal.fit.within_noise:
        return literal
    body = Body(model, c.unknowns)
    errors = effects(MODEL, body)
    c = without_faults(c, body, errors)
    if literal:
        return _problem(model, c, None) if c.faults else literal
    return _problem(model, c, errors)


def _calibrate(
    model: Model,
    data: Measurements,
    reference: Measurements | None,
    prior: Parametrisation,
    noise: Noise | None,
) -> Calibration:
    data, warnings = plausible(model, data)
    if reference is None:
        c = absolute(model, data, prior, noise)
    else:
        reference, more = plausible(model, reference)
        c, warnings = by_reference(model, data, reference, prior, noise), warnings + more
    both = (("data", data), ("reference", reference))
    notes = [f"In the {what}: {note}" for what, each in both if each for note in each.notes]
    return replace(c, warnings=(*warnings, *c.warnings), notes=tuple(notes))


def _problem(model: Model, c: Calibration, errors: Errors | None) -> Problem:
    likelihood, noise = instrument_likelihood(model, c)
    posterior, mode, model_error = tune(Posterior(model, c.unknowns, likelihood), errors)
    fit = measure_fit(posterior, mode, c, likelihood, model_error.excess if model_error else 0)
    return Problem(posterior, mode, c, noise, model_error, fit)
