"""From a finished estimator to what is known of each cell, each unknown and each reading."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from eitfx.base.arrays import Floats
from eitfx.calibration.problem import Problem
from eitfx.posterior.posterior import Unknowns
from eitfx.results.quantiles import STORED, weighted_quantiles
from eitfx.sampling.estimator import Estimator

CHEBYSHEV = 20**0.5


def default_threshold(problem: Problem) -> float:
    """The factor by which an inclusion differs from the background.

    A smooth image of a strong object rings, so this is a quarter of the strongest log-contrast.
    """
    unknowns = problem.posterior.unknowns
    strongest = abs(np.log(unknowns.relative(problem.mode.point[None]))).max()
    return unknowns.prior._threshold or round(float(np.clip(np.exp(strongest / 4), 1.5, 3)), 3)


def _tails(level: float) -> Floats:
    return np.array([1 - level, 1 + level]) / 2


def _level_factors(count: int, level_error: float) -> Floats:
    """A reference leaves the conductivity's overall level uncertain, and the change from it cannot
    tell. So the level is drawn apart from the rest, along a golden-ratio sequence."""
    normal = ndtri((np.arange(count) + 0.5) * (5**0.5 - 1) / 2 % 1)
    return np.exp(level_error * normal)[:, None]


def cell_arrays(
    estimator: Estimator, level: float, threshold: float, level_error: float
) -> tuple[dict[str, np.ndarray], Floats, dict[str, Any]]:
    """The cell arrays, the `STORED` quantiles of each cell, and the quantities."""
    unknowns, cells = estimator.posterior.unknowns, estimator.cells
    estimate, (y, weights) = estimator.estimate(), estimator.sample()
    values = np.empty((len(y), len(estimator.center)), dtype=np.float32)
    resistive, conductive = np.zeros(cells), np.zeros(cells)
    background, variance = np.zeros(cells), estimate.std**2
    factors = _level_factors(len(y), level_error)
    for start in range(0, len(y), estimator.batch):
        rows = slice(start, start + estimator.batch)
        sigma, relative = unknowns.conductivity(y[rows]), unknowns.relative(y[rows])
        values[rows] = unscaled = estimator.values(sigma)
        if level_error and unknowns.scaled is not None:
            scaled = estimator.values(sigma * np.where(unknowns.scaled, factors[rows], 1))
            variance += weights[rows] @ (scaled - unscaled) ** 2
            values[rows] = scaled
        background += weights[rows] @ (sigma / relative)
        resistive += weights[rows] @ (relative < 1 / threshold)
        conductive += weights[rows] @ (relative > threshold)
    std = np.sqrt(variance)
    table = weighted_quantiles(values, weights, np.append(_tails(level), STORED))

    arrays = {
        "mean": estimate.mean[:cells],
        "std": std[:cells],
        "margin": CHEBYSHEV * std[:cells],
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
        for name, column in zip(estimator.quantities, columns.T, strict=True)
    }
    return arrays, table[2:, :cells].astype(np.float32), quantities


def nuisances(
    unknowns: Unknowns, y: Floats, weights: Floats, level: float, level_error: float
) -> dict[str, Any]:
    """The background and contact impedances with their intervals, where they were unknowns."""

    def described(draws: Floats) -> dict[str, Floats]:
        lower, upper = weighted_quantiles(draws, weights, _tails(level))
        mean = weights @ draws
        std = np.sqrt(weights @ (draws - mean) ** 2)
        return {"mean": mean, "std": std, "lower": lower, "upper": upper}

    found: dict[str, Any] = {}
    if unknowns.scaled is not None:
        cell = unknowns.scaled.argmax()
        batches = np.array_split(y, len(y) // 64 + 1)
        draws = np.vstack(
            [unknowns.conductivity(b)[:, [cell]] / unknowns.relative(b)[:, [cell]] for b in batches]
        )
        draws *= _level_factors(len(y), level_error)
        found["background"] = {key: value.item() for key, value in described(draws).items()}
    if unknowns.contacts:
        found["contact_impedance"] = {
            key: value.tolist() for key, value in described(unknowns.impedances(y)).items()
        }
    return found


def fit_table(problem: Problem, y: Floats, weights: Floats) -> dict[str, np.ndarray]:
    """Measured against predicted voltages, the latter averaged over a few posterior draws."""
    picks = np.searchsorted(weights.cumsum(), (np.arange(16) + 0.5) / 16)
    c = problem.calibration
    protocol = c.data.protocol
    predicted = protocol.readings(problem.posterior.resistance(y[picks]).mean(axis=0))
    return {
        "injection": protocol.pairs[:, 0] + 1,
        "channel": protocol.pairs[:, 1] + 1,
        "measured": c.signal,
        "predicted": predicted - (c.data.voltages - c.signal),
    }
