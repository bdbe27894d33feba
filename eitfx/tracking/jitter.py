"""The noise that differs from one frame to the next."""

from dataclasses import dataclass, replace

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.budget import NoiseBudget
from eitfx.calibration.instrument import noise_budget
from eitfx.calibration.sources.source import bounds, effects
from eitfx.measurements.noise import Noise, covariance_of, least_variances
from eitfx.posterior.evidence import Covariance, Inverse, maximise_evidence
from eitfx.tracking.linear import Linear

_QUIET = 1 / 3  # of the steps between frames: the others may have faults, or a fast object
_POOLED = 4  # the weight, in steps, of the sources' noise in that of each reading


@dataclass(frozen=True)
class Jitter:
    """Its ``covariance``, with the grounds; and its ``budget``, unless it was stated."""

    covariance: Floats
    budget: NoiseBudget | None


def measure_jitter(linear: Linear, steps: Floats, noise: Noise | None) -> Jitter:
    """From ``steps`` between successive frames, beside all that a body can do in one."""
    c, wide = linear.calibration, linear.grounds
    if noise is not None:
        stated = covariance_of(noise, linear.before)
        return Jitter((np.diag(stated) if stated.ndim == 1 else stated) + wide @ wide.T, None)

    sizes = np.linalg.norm(steps := np.nan_to_num(steps), axis=1)
    steps = steps[sizes.argsort()[(sizes == 0).sum() :]] if sizes.any() else steps
    steps = steps[: max(round(_QUIET * len(steps)), 1)] / 2**0.5
    sources = effects(linear.allowed.noise, linear.readings(None))
    moving = {"prior": linear.jacobian} | {
        s.name: linear.design @ F for s, F in linear.errors.items()
    }
    floor = least_variances(c.data.protocol, linear.before)
    guess = Covariance(floor, wide, {s.name: shape for s, shape in sources.items()} | moving)
    found = maximise_evidence(steps, guess, bounds=bounds(sources))
    budget = noise_budget(sources, found)

    # Some channels are noisier than the rest: MacKay's fixed point for each reading by itself.
    own = replace(found, floor=found.diagonal, shapes={k: found.shapes[k] for k in found.scaled(2)})
    for _ in range(3):
        inverse = Inverse(own)
        squares = (inverse.times(steps) ** 2).sum(axis=0) / inverse.diagonal()
        seen = own.floor * squares + _POOLED * found.diagonal
        own = replace(own, floor=np.maximum(seen / (len(steps) + _POOLED), floor))
    return Jitter(own.matrix(*moving), budget)
