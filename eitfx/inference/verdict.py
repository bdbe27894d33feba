"""Whether a result can be trusted, in plain words."""

from typing import Any

import numpy as np

from eitfx.inference.estimator import Estimate
from eitfx.inference.problem import Problem

LEAST_ESS = 100


def judge_fit(problem: Problem) -> dict[str, Any]:
    """How well the best conductivity of the prior explains the data."""
    posterior, data, mode = problem.posterior, problem.data, problem.mode
    likelihood = posterior.likelihood
    explicable = float(mode.residual @ mode.residual)
    # The part that a conductivity could explain is tested by itself too: redundancy dilutes it.
    tests = [
        (explicable + likelihood.remainder, len(mode.residual) + likelihood.redundancy),
        (explicable, len(mode.residual)),
    ]
    misfit = max(np.sqrt(chi2 / n) for chi2, n in tests)
    within_noise = all(chi2 / n < max(1 + 5 * np.sqrt(2 / n), 1.5) for chi2, n in tests)

    points = np.array([mode.point, 0 * mode.point])
    best, central = data.protocol.readings(posterior.resistance(points))
    missed = float(np.linalg.norm(data.voltages - best) / np.linalg.norm(data.voltages))
    scale = float(np.linalg.norm(data.voltages) / np.linalg.norm(central))
    fits = within_noise and not problem.objection
    if fits:
        verdict = f"The model fits the data: residuals are {misfit:.2f} times the noise."
    elif within_noise:
        verdict = f"The model misses the data: {problem.objection}"
    elif not 1 / 3 < scale < 3:
        verdict = (
            f"The model misses the data by a factor of {max(scale, 1 / scale):.4g}: the voltages are "
            f"{scale:.3g} times those of the background. Check the units (mA taken for A?) and "
            "the background conductivity."
        )
    else:
        verdict = (
            f"The model misses the data: residuals are {misfit:.3g} times the noise, so the margins "
            "are too narrow. Check the noise level, the electrodes' positions and contact "
            "impedances, and the prior; or give a reference measurement."
        )
    counts = {"readings": len(data.voltages), "missing": data.missing}
    return {
        "fits": fits,
        "verdict": verdict,
        "misfit": misfit,
        "relative_residual": missed,
    } | counts


def judge_sample(estimate: Estimate, proposal: str, tolerance: float | None) -> list[str]:
    """Reasons not to trust the sample."""
    doubts = []
    if proposal == "laplace":
        doubts.append(
            "APPROXIMATION: this is the Laplace approximation at the mode, not the posterior. "
            'Its margins are unchecked; use proposal = "auto" for the posterior.'
        )
    elif estimate.ess < LEAST_ESS:
        other = "auto" if proposal in ("prior", "custom") else "tempered"
        cure = "Use more nodes" + ("" if proposal == other else f', or proposal = "{other}"')
        state = "TOO FEW SAMPLES" if estimate.ess > estimate.samples / 2 else "COLLAPSED SAMPLE"
        doubts.append(
            f"{state}: the effective sample size is {estimate.ess:.1f} of {estimate.samples:,}, "
            f"so the mean and margins are only a rough approximation of the posterior. {cure}."
        )
    if estimate.failed > 0.02 * estimate.samples:
        doubts.append(
            f"{estimate.failed:,} of {estimate.samples:,} nodes failed to converge, so part of the "
            'posterior may be missing. Try proposal = "tempered".'
        )
    if tolerance is not None and estimate.rms_error > tolerance:
        doubts.append(
            f"The R.M.S. error {estimate.rms_error:.2g} is still above the tolerance "
            f"{tolerance:g} at the cap on nodes. Raise max_nodes to go on from here."
        )
    return doubts
