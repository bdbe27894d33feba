"""From a finished estimator to the arrays and numbers of a result."""

import importlib.metadata
import platform
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

from eitfx.base.arrays import Floats
from eitfx.inference.estimator import Estimate, Estimator
from eitfx.inference.posterior import Unknowns
from eitfx.inference.problem import Problem
from eitfx.inference.quantiles import STORED, weighted_quantiles

CHEBYSHEV = 20**0.5


def versions() -> dict[str, str]:
    found = {name: importlib.metadata.version(name) for name in ("eitfx", "numpy", "scipy")}
    petsc = ".".join(map(str, PETSc.Sys.getVersion()))
    return found | {
        "dolfinx": dolfinx.__version__,
        "petsc": petsc,
        "python": platform.python_version(),
    }


def _tails(level: float) -> Floats:
    return np.array([1 - level, 1 + level]) / 2


def fields(
    estimator: Estimator, estimate: Estimate, level: float, threshold: float
) -> tuple[dict[str, np.ndarray], Floats, dict[str, Any]]:
    """The cell arrays, the `STORED` quantiles of each cell, and the quantities."""
    unknowns, cells = estimator.posterior.unknowns, estimator.cells
    y, weights = estimator.sample()
    values = np.empty((len(y), len(estimator.center)), dtype=np.float32)
    resistive, conductive = np.zeros(cells), np.zeros(cells)
    neutral = unknowns.prior._contrast(np.zeros((1, unknowns.prior.terms)))
    for start in range(0, len(y), estimator.batch):
        rows = slice(start, start + estimator.batch)
        values[rows] = estimator.values(unknowns.conductivity(y[rows]))
        contrast = unknowns.prior._contrast(y[rows, : unknowns.prior.terms])
        resistive += weights[rows] @ (contrast < neutral / threshold)
        conductive += weights[rows] @ (contrast > neutral * threshold)
    table = weighted_quantiles(values, weights, np.append(_tails(level), STORED))

    typical = np.zeros((1, unknowns.dimension))
    typical[0, unknowns.prior.terms :] = weights @ y[:, unknowns.prior.terms :]
    arrays = {
        "mean": estimate.mean[:cells],
        "std": estimate.std[:cells],
        "margin": CHEBYSHEV * estimate.std[:cells],
        "lower": table[0, :cells],
        "upper": table[1, :cells],
        "p_resistive": resistive.clip(0, 1),
        "p_conductive": conductive.clip(0, 1),
        "labels": np.select([resistive > 0.5, conductive > 0.5], [1, 2]).astype(np.int32),
        "background": unknowns.conductivity(typical)[0],
    }
    columns = np.array([estimate.mean, estimate.std, estimate.errors, *table[:2]])[:, cells:]
    quantities = {
        name: dict(zip(("mean", "std", "error", "lower", "upper"), column.tolist(), strict=True))
        for name, column in zip(estimator.quantities, columns.T, strict=True)
    }
    return arrays, table[2:, :cells].astype(np.float32), quantities


def nuisances(unknowns: Unknowns, y: Floats, weights: Floats, level: float) -> dict[str, Any]:
    """The background and contact impedances with their intervals, where they were unknowns."""

    def described(draws: Floats) -> dict[str, Floats]:
        lower, upper = weighted_quantiles(draws, weights, _tails(level))
        mean = weights @ draws
        std = np.sqrt(weights @ (draws - mean) ** 2)
        return {"mean": mean, "std": std, "lower": lower, "upper": upper}

    found: dict[str, Any] = {}
    if unknowns.scaled is not None:
        draws = unknowns.background[unknowns.scaled][0] * unknowns.background_factor(y)
        found["background"] = {key: value.item() for key, value in described(draws).items()}
    if unknowns.contacts:
        draws = unknowns.impedances(y)
        found["contact_impedance"] = {
            key: value.tolist() for key, value in described(draws).items()
        }
    return found


def fit_table(problem: Problem, y: Floats, weights: Floats) -> dict[str, np.ndarray]:
    """Measured against predicted voltages, the latter averaged over a few posterior draws."""
    picks = np.searchsorted(weights.cumsum(), (np.arange(16) + 0.5) / 16)
    protocol = problem.data.protocol
    predicted = protocol.readings(problem.posterior.resistance(y[picks]).mean(axis=0))
    return {
        "injection": protocol.pairs[:, 0] + 1,
        "channel": protocol.pairs[:, 1] + 1,
        "measured": problem.signal,
        "predicted": predicted - (problem.data.voltages - problem.signal),
    }
