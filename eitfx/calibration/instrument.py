"""The instrument's noise: as it was stated, or as the data show it."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import orth

from eitfx.base.arrays import Floats, rms
from eitfx.calibration.allowance import Allowance
from eitfx.calibration.budget import Item, NoiseBudget
from eitfx.calibration.calibration import Calibration
from eitfx.calibration.plausibility import typical_impedance
from eitfx.calibration.sources.source import Readings, Source, bounds, effects
from eitfx.forward.model import Model
from eitfx.measurements.noise import least_variances
from eitfx.measurements.protocol import design_matrix, grounds, packed
from eitfx.posterior.evidence import Covariance, maximise_evidence
from eitfx.posterior.likelihood import Likelihood, compress


def instrument_likelihood(
    model: Model, c: Calibration, allowed: Allowance
) -> tuple[Likelihood, NoiseBudget | None]:
    """The likelihood under the stated noise, or else under the noise that the data show.

    Reciprocity and superposition leave a part of the readings that no body can affect. The sizes
    of the sources of noise are those that best explain this part.
    """
    protocol, voltages, loose = c.data.protocol, c.data.voltages, _loose_contacts(model, c)
    if c.covariance is not None:
        return compress(protocol, voltages, c.covariance, loose), None

    explicable = orth(np.hstack([design_matrix(protocol), grounds(protocol)]), rcond=1e-10)
    residual = c.signal - explicable @ (explicable.T @ c.signal)
    # Without the residual in them, or they would explain it by themselves.
    change = c.signal - residual if c.reference else None
    sources = effects(
        allowed.noise, Readings(protocol, voltages - residual, change, c.leak, c.scatter)
    )

    floor = least_variances(protocol, voltages, corrected=c.correction.active)
    flat = 300 * np.sqrt(floor.max() + rms(residual) ** 2) * explicable
    shapes = {source.name: shape for source, shape in sources.items()}
    noise = maximise_evidence(residual, Covariance(floor, flat, shapes), bounds=bounds(sources))
    factors = np.hstack([loose, *noise.scaled(2).values()])

    return compress(protocol, voltages, noise.diagonal, factors), noise_budget(sources, noise)


def noise_budget(sources: Iterable[Source[Readings]], noise: Covariance) -> NoiseBudget:
    sized = [source for source in sources if source.name in noise.sizes]
    variances = [(noise.sizes[s.name] * np.linalg.norm(noise.shapes[s.name])) ** 2 for s in sized]
    shares = np.array(variances) / (noise.floor.sum() + sum(variances))
    items = (Item(s, noise.sizes[s.name], share) for s, share in zip(sized, shares, strict=True))
    return NoiseBudget(tuple(items), float(np.sqrt(noise.diagonal.mean())))


def _loose_contacts(model: Model, c: Calibration) -> Floats:
    """A loose electrode also stops shunting current, which changes the others' readings."""
    sigma, z = c.unknowns.background, c.unknowns.impedance
    columns = [np.empty((len(c.signal), 0))]
    for fault in (fault for fault in c.faults if fault.kind == "electrode"):
        R = []
        for factor in (1e-2, 1e3):
            changed = z.copy()
            changed[fault.number - 1] = factor * typical_impedance(model) / np.median(sigma)
            R.append(packed(model.resistance(sigma, changed)))
        columns.append(design_matrix(c.data.protocol) @ (R[1] - R[0]))
    return np.column_stack(columns)
