"""The content of ``summary.json``."""

import importlib.metadata
import os
import platform
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

from eitfx.calibration.problem import Problem
from eitfx.measurements.noise import Noise
from eitfx.results.fields import nuisances
from eitfx.results.result import FORMAT
from eitfx.results.verdict import judge_fit, judge_sample
from eitfx.sampling.estimator import Estimator
from eitfx.sampling.settings import Sampling

_VERDICTS = {
    True: "This result can be trusted.",
    False: "Do not trust this result as the posterior.",
}


def versions() -> dict[str, str]:
    found = {name: importlib.metadata.version(name) for name in ("eitfx", "numpy", "scipy")}
    petsc = ".".join(map(str, PETSc.Sys.getVersion()))
    return found | {
        "dolfinx": dolfinx.__version__,
        "petsc": petsc,
        "python": platform.python_version(),
    }


def laplace_evidence(problem: Problem) -> float:
    """The log-evidence in the Laplace approximation, for proposals that have no weights."""
    mode, spread = problem.mode, problem.posterior.unknowns.spread
    widths = np.hypot(1, np.linalg.svd(mode.jacobian / spread, compute_uv=False))
    at_mode = problem.posterior.likelihood.log_density(mode.residual)
    return float(at_mode - ((spread * mode.point) ** 2).sum() / 2 - np.log(widths).sum())


def describe(
    problem: Problem, estimator: Estimator, sampling: Sampling, reason: str, level: float
) -> dict[str, Any]:
    """The verdict and the numbers behind it."""
    estimate, proposal, fit = estimator.estimate(), estimator.proposal, judge_fit(problem)
    model, calibration = problem.posterior.model, problem.calibration
    doubts = judge_sample(estimate, proposal, sampling)
    if not fit["fits"]:
        doubts.append(fit["verdict"])
    warnings = [*doubts, *calibration.warnings, *model._notes]
    warnings += [
        f"In {fault.source}, {fault.description} looks "
        f"{'loose' if fault.kind == 'electrode' else 'bad'}; "
        "the readings that depend on it are left out."
        for fault in calibration.faults
    ]
    if estimate.failed:
        warnings.append(f"{estimate.failed:,} nodes failed to converge and have no weight.")
    notes = [*model.domain.notes, f"The proposal is '{proposal.name}' ({reason})."]
    if calibration.data.missing:
        notes.append(f"{calibration.data.missing:,} missing readings are left out.")
    rule = "Monte Carlo" if sampling.rule == "mc" else "lattice rule"
    unweighted = {"laplace": "Laplace approximation", "tempered": "tempered Markov chains"}
    history = estimator.state.history
    return {
        "format": FORMAT,
        "verdict": _VERDICTS[not doubts],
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
        "unknowns": nuisances(
            problem.posterior.unknowns, *estimator.sample(), level, calibration.level_error
        ),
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
