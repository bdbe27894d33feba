"""What a sample says of each cell, and of users' quantities."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from eitfx.base.arrays import Floats
from eitfx.calibration.problem import Problem
from eitfx.results.quantiles import STORED, tails, weighted_quantiles
from eitfx.sampling.quantities import batch_size, with_quantities
from eitfx.sampling.sample import Sample

_CHEBYSHEV = 20**0.5


@dataclass(frozen=True)
class Cells:
    """The cell arrays of a `Result`, the `STORED` quantiles of each cell, and the quantities; for
    intervals of probability ``level``, and inclusions beyond the factor ``threshold``."""

    arrays: dict[str, np.ndarray]
    quantiles: Floats
    quantities: dict[str, dict[str, float]]
    level: float
    threshold: float


def level_factors(count: int, level_error: float) -> Floats:
    """A reference leaves the conductivity's overall level uncertain, and the change from it cannot
    tell. So the level is drawn apart from the rest, along a golden-ratio sequence."""
    normal = ndtri((np.arange(count) + 0.5) * (5**0.5 - 1) / 2 % 1)
    return np.exp(level_error * normal)[:, None]


def _default_threshold(problem: Problem) -> float:
    """A smooth image of an object rings, so take a quarter of the strongest log-contrast."""
    unknowns = problem.posterior.unknowns
    strongest = abs(np.log(unknowns.relative(problem.mode.point[None]))).max()
    quarter = round(float(np.clip(np.exp(strongest / 4), 1.5, 3)), 3)
    return unknowns.prior.contrast.threshold or quarter


def describe_cells(
    problem: Problem, sample: Sample, level: float, threshold: float | None
) -> Cells:
    unknowns, level_error = problem.posterior.unknowns, problem.calibration.level_error
    estimate, y, weights = sample.estimate, sample.draws, sample.weights
    cells, threshold = len(unknowns.background), threshold or _default_threshold(problem)
    values = np.empty((len(y), len(estimate.mean)), dtype=np.float32)
    resistive, conductive, background = np.zeros((3, cells))
    variance, factors = estimate.std**2, level_factors(len(y), level_error)
    for start in range(0, len(y), step := batch_size(cells)):
        rows = slice(start, start + step)
        sigma, relative = unknowns.conductivity(y[rows]), unknowns.relative(y[rows])
        values[rows] = unscaled = with_quantities(sigma, sample.quantities)
        if level_error and unknowns.scaled is not None:
            shifted = sigma * np.where(unknowns.scaled, factors[rows], 1)
            values[rows] = scaled = with_quantities(shifted, sample.quantities)
            variance += weights[rows] @ (scaled - unscaled) ** 2
        background += weights[rows] @ (sigma / relative)
        resistive += weights[rows] @ (relative < 1 / threshold)
        conductive += weights[rows] @ (relative > threshold)
    std = np.sqrt(variance)
    table = weighted_quantiles(values, weights, np.append(tails(level), STORED))

    arrays = {
        "mean": estimate.mean[:cells],
        "std": std[:cells],
        "margin": _CHEBYSHEV * std[:cells],
        "lower": table[0, :cells],
        "upper": table[1, :cells],
        "p_resistive": resistive.clip(0, 1),
        "p_conductive": conductive.clip(0, 1),
        "labels": np.select([resistive > 0.5, conductive > 0.5], [1, 2]).astype(np.int32),
        "background": background,
    }
    columns = np.array([estimate.mean, std, estimate.errors, *table[:2]])[:, cells:]
    quantities = {
        name: dict(zip(("mean", "std", "error", "lower", "upper"), column.tolist(), strict=True))
        for name, column in zip(sample.quantities, columns.T, strict=True)
    }
    return Cells(arrays, table[2:, :cells].astype(np.float32), quantities, level, threshold)
