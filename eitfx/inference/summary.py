"""From a finished estimator to the arrays and numbers of a result."""

import importlib.metadata
import os
import platform
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

from eitfx.base.arrays import Floats
from eitfx.inference.estimator import Estimator
from eitfx.inference.noise import Noise
from eitfx.inference.posterior import Unknowns
from eitfx.inference.problem import Problem
from eitfx.inference.quantiles import STORED, weighted_quantiles
from eitfx.inference.result import FORMAT
from eitfx.inference.sampling import Sampling
from eitfx.inference.verdict import judge_fit, judge_sample

CHEBYSHEV = 20**0.5


def versions() -> dict[str, str]:
    found = {name: importlib.metadata.version(name) for name in ("eitfx", "numpy", "scipy")}
    petsc = ".".join(map(str, PETSc.Sys.getVersion()))
    return found | {
        "dolfinx": dolfinx.__version__,
        "petsc": petsc,
        "python": platform.python_version(),
    }


def default_threshold(problem: Problem) -> float:
    """The factor by which an inclusion differs from the background.

    A smooth image of a strong object rings, so this is a quarter of the strongest log-contrast.
    """
    unknowns = problem.posterior.unknowns
    strongest = abs(np.log(unknowns.relative(problem.mode.point[None]))).max()
    return unknowns.prior._threshold or round(float(np.clip(np.exp(strongest / 4), 1.5, 3)), 3)


def laplace_evidence(problem: Problem) -> float:
    """The log-evidence in the Laplace approximation, for proposals that have no weights."""
    mode, spread = problem.mode, problem.posterior.unknowns.spread
    widths = np.hypot(1, np.linalg.svd(mode.jacobian / spread, compute_uv=False))
    at_mode = problem.posterior.likelihood.log_density(mode.residual)
    return float(at_mode - ((spread * mode.point) ** 2).sum() / 2 - np.log(widths).sum())


def _tails(level: float) -> Floats:
    return np.array([1 - level, 1 + level]) / 2


def fields(
    estimator: Estimator, level: float, threshold: float
) -> tuple[dict[str, np.ndarray], Floats, dict[str, Any]]:
    """The cell arrays, the `STORED` quantiles of each cell, and the quantities."""
    unknowns, cells = estimator.posterior.unknowns, estimator.cells
    estimate, (y, weights) = estimator.estimate(), estimator.sample()
    values = np.empty((len(y), len(estimator.center)), dtype=np.float32)
    resistive, conductive = np.zeros(cells), np.zeros(cells)
    background = np.zeros(cells)
    for start in range(0, len(y), estimator.batch):
        rows = slice(start, start + estimator.batch)
        sigma, relative = unknowns.conductivity(y[rows]), unknowns.relative(y[rows])
        values[rows] = estimator.values(sigma)
        background += weights[rows] @ (sigma / relative)
        resistive += weights[rows] @ (relative < 1 / threshold)
        conductive += weights[rows] @ (relative > threshold)
    table = weighted_quantiles(values, weights, np.append(_tails(level), STORED))

    arrays = {
        "mean": estimate.mean[:cells],
        "std": estimate.std[:cells],
        "margin": CHEBYSHEV * estimate.std[:cells],
        "lower": table[0, :cells],
        "upper": table[1, :cells],
        "p_resistive": resistive.clip(0, 1),
        "p_conductive": conductive.clip(0, 1),
        "labels": np.select([resistive > 0.5, conductive > 0.5], [1, 2]).astype(np.int32),
        "background": background,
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
        cell = unknowns.scaled.argmax()
        batches = np.array_split(y, len(y) // 64 + 1)
        draws = np.vstack(
            [unknowns.conductivity(b)[:, [cell]] / unknowns.relative(b)[:, [cell]] for b in batches]
        )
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


def describe(
    problem: Problem, estimator: Estimator, sampling: Sampling, reason: str, level: float
) -> dict[str, Any]:
    """The verdict and the numbers behind it."""
    estimate, proposal, fit = estimator.estimate(), estimator.proposal, judge_fit(problem)
    model, calibration = problem.posterior.model, problem.calibration
    doubts = judge_sample(estimate, proposal, sampling.tolerance) + [fit["verdict"]] * (
        not fit["fits"]
    )
    warnings = [*doubts, *calibration.warnings, *model._notes]
    warnings += [
        f"In {fault.source}, {fault.description} looks "
        f"{'loose' if fault.kind == 'electrode' else 'bad'}; "
        "the readings that depend on it are left out."
        for fault in calibration.faults
    ]
    if estimate.failed:
        warnings.append(f"{estimate.failed:,} nodes failed to converge and have no weight.")
    notes = [*model.domain._notes, f"The proposal is '{proposal.name}' ({reason})."]
    if calibration.data.missing:
        notes.append(f"{calibration.data.missing:,} missing readings are left out.")
    rule = "Monte Carlo" if sampling.rule == "mc" else "lattice rule"
    unweighted = {"laplace": "Laplace approximation", "tempered": "tempered Markov chains"}
    history = estimator.state.history
    return {
        "format": FORMAT,
        "verdict": "Do not trust this result as the posterior."
        if doubts
        else "This result can be trusted.",
        "trusted": not doubts,
        "doubts": doubts,
        "warnings": warnings,
        "notes": notes,
        "method": unweighted.get(proposal.name, f"{proposal.name} proposal, {rule}"),
        "samples": estimate.samples,
        "ess": estimate.ess,
        "failed_nodes": estimate.failed,
        "rms_error": estimate.rms_error,
        "log_evidence": estimate.log_evidence if proposal.weighted else laplace_evidence(problem),
        "log_evidence_is_approximate": not proposal.weighted,
        "fit": fit,
        "calibration": calibration.report,
        "unknowns": nuisances(problem.posterior.unknowns, *estimator.sample(), level),
        "history": [dict(zip(("nodes", "rms_error", "ess"), row, strict=True)) for row in history],
        "seed": int(sampling.seed),
        "versions": versions(),
    }


def settings(
    problem: Problem, estimator: Estimator, sampling: Sampling, noise: Noise | None, most: int
) -> dict[str, Any]:
    model, prior = problem.posterior.model, problem.posterior.unknowns.prior
    domain, z = model.domain, model.contact_impedance
    is_name = isinstance(sampling.vector, str | os.PathLike)
    resolved = {
        "proposal": estimator.proposal.name,
        "nodes": estimator.state.nodes,
        "max_nodes": most,
        "tent": estimator.tent,
        "vector": str(sampling.vector) if is_name else np.asarray(sampling.vector).tolist(),
    }
    return {
        "mesh": {
            "dimension": domain.dimension,
            "nodes": len(domain.points),
            "cells": len(domain.cells),
        },
        "electrodes": {
            "count": domain.electrodes,
            "contact_impedance": None if z is None else z.tolist(),
        },
        "solver": {"kind": model.solver, "degree": model.degree},
        "noise": {"estimated": True} if noise is None else noise._settings(),
        "prior": dict(prior._settings),
        "sampling": vars(sampling) | resolved,
    }
