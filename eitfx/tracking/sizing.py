"""The sizes of the prior and of the errors that come with a change, from many frames at once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eitfx.base.arrays import Floats, svd, whitener
from eitfx.calibration.budget import Item, ModelBudget
from eitfx.calibration.sources.source import Source, bounds, effects
from eitfx.calibration.tuning import LEAST_ERROR, ROUNDED, as_loud_as_noise
from eitfx.posterior.evidence import Covariance, maximise_evidence
from eitfx.tracking.linear import Linear

_PRIOR, _LEVEL = "prior", "level"
_FAINTEST, _STRONGEST = 0.01, 2.0  # the field's standard deviation


@dataclass(frozen=True, eq=False)
class Sizes:
    """For a frame of the usual amplitude.

    Attributes:
        scales: The standard deviation of each of the parameters y.
        errors: The covariance of what lasts from frame to frame, and is no image.
    """

    scales: Floats
    errors: Floats
    budget: ModelBudget


def size_errors(linear: Linear, noise: Floats, signals: Floats) -> Sizes:
    """Of highest evidence for the linearised ``signals``, whose ``noise`` is known."""
    change, J = np.sqrt((signals**2).mean(axis=0)), linear.jacobian
    slow = effects(linear.allowed.noise, linear.readings(change))
    sources: dict[Source[Any], Floats] = {
        **{replace(s, name=f"{s.name}, lasting"): shape for s, shape in slow.items()},
        **{s: linear.design @ F for s, F in linear.with_distortion(change).items()},
    }
    every = {s.name: shape for s, shape in sources.items()}
    least = ROUNDED * LEAST_ERROR * float(np.median(change))

    values, axes = np.linalg.eigh(noise - np.diag(floor := _independent(noise)))
    fixed = (axes * np.sqrt(values.clip(0)))[:, values > 0.01 * floor.min()]
    tunable = linear.calibration.unknowns.prior.contrast.tunable
    limits = {**bounds(sources), _LEVEL: (0.0, 1.0)}
    limits[_PRIOR] = (_FAINTEST, _STRONGEST) if tunable else (1.0, 1.0)
    start = as_loud_as_noise(every, float(np.mean(floor + least**2)))
    shapes = every | {_PRIOR: J[:, :-1], _LEVEL: J[:, -1:]}
    found = maximise_evidence(
        signals, Covariance(floor + least**2, fixed, shapes, start), bounds=limits
    )

    scales = np.append(np.full(J.shape[1] - 1, found.sizes[_PRIOR]), found.sizes.get(_LEVEL, 0))
    lasting = replace(found, floor=np.full(len(floor), least**2), fixed=fixed[:, :0])
    errors = lasting.matrix(_PRIOR, _LEVEL)
    seen = _seen(linear, noise + errors)

    def share(shape: Floats) -> float:
        whitened = seen @ shape if shape.ndim == 2 else seen * shape
        return float(np.linalg.norm(whitened) ** 2) / len(seen)

    items = tuple(
        Item(s, size, share(size * every[s.name]))
        for s in sources
        if (size := found.sizes.get(s.name)) is not None
    )
    unexplained = share(np.full(len(floor), least))
    rest = max(1 - unexplained - sum(item.share for item in items), 0)
    return Sizes(scales, errors, ModelBudget(items, 0.0, unexplained, rest))


def _independent(covariance: Floats) -> Floats:
    """Variances that can be taken off its diagonal, so that what is left is still a covariance."""
    variances = 1 / np.linalg.inv(covariance).diagonal()
    return variances * np.linalg.eigvalsh(covariance / np.sqrt(np.outer(variances, variances)))[0]


def _seen(linear: Linear, covariance: Floats) -> Floats:
    """Takes readings to the directions that a body affects, in which the errors are then white."""
    white = whitener(covariance)
    directions, values, _ = svd(white @ linear.design)
    return directions[:, values > 1e-9 * values[0]].T @ white
