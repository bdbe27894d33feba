"""Whether a result can be trusted, in plain words."""

from typing import Any

import numpy as np

from eitfx.calibration.homogeneous import rms
from eitfx.calibration.problem import Problem
from eitfx.sampling.estimator import LEAST_ESS, Estimate
from eitfx.sampling.proposals.proposal import Proposal
from eitfx.sampling.settings import Sampling


def judge_fit(problem: Problem) -> dict[str, Any]:
    """How well the best conductivity of the prior explains the data."""
    c, point = problem.calibration, problem.mode.point
    data, objection = c.data, c.objection
    R = problem.posterior.resistance(np.array([point, 0 * point]))
    best, central = data.protocol.readings(R)
    missed, scale = (
        rms(data.voltages - best) / rms(data.voltages),
        rms(data.voltages) / rms(central),
    )
    scale = c.report.get("data_over_reference", scale)
    misfit, within_noise = problem.misfit
    if missed > 0.25 and c.covariance is None:
        objection = objection or (
            f"the residuals are {missed:.0%} of the voltages. Check the geometry, the electrodes' "
            "order and the units."
        )
    # A change from the reference of this size is another unit or another liquid, not an object.
    far = not 1 / 4 < scale < 4
    fits = within_noise and not objection and not (far and c.report["reference"])
    if fits:
        verdict = f"The model fits the data: residuals are {misfit:.2f} times the noise."
    elif far:
        verdict = (
            f"The model misses the data by a factor of {max(scale, 1 / scale):.4g}: the voltages "
            f"are {scale:.3g} times those of the background. Check the units (mA taken for A?), "
            "and the background conductivity or the reference."
        )
    elif objection:
        verdict = f"The model misses the data: {objection}"
    else:
        verdict = (
            f"The model misses the data: residuals are {misfit:.3g} times the noise, so the "
            "margins are too narrow. Check the noise level, the electrodes' positions and contact "
            "impedances, and the prior; or give a reference measurement."
        )
    counts = {"readings": len(data.voltages), "missing": data.missing}
    return {
        "fits": fits,
        "verdict": verdict,
        "misfit": misfit,
        "relative_residual": missed,
    } | counts


def judge_sample(estimate: Estimate, proposal: Proposal, sampling: Sampling) -> list[str]:
    """Reasons not to trust the sample."""
    doubts, shifts, tolerance = [], sampling.shifts, sampling.tolerance
    if proposal.name == "laplace":
        doubts.append(
            "APPROXIMATION: this is the Laplace approximation at the mode, not the posterior. "
            'Its margins are unchecked; use proposal = "auto" for the posterior.'
        )
    elif (
        proposal.draws_per_chain and estimate.ess < 5 * estimate.samples / proposal.draws_per_chain
    ):
        doubts.append(
            "APPROXIMATION: the Markov chains have not mixed, so this only approximates the "
            f"posterior. The effective sample size is {estimate.ess:.0f}, under five a chain; "
            "raise [sampling] steps."
        )
    elif estimate.ess < LEAST_ESS:
        other = "auto" if proposal.name in ("prior", "custom") else "tempered"
        cure = "Use more nodes" + ("" if proposal.name == other else f', or proposal = "{other}"')
        state = "TOO FEW SAMPLES" if estimate.ess > estimate.samples / 2 else "COLLAPSED SAMPLE"
        doubts.append(
            f"{state}: the effective sample size is {estimate.ess:.1f} of {estimate.samples:,}, "
            f"so the mean and margins are only a rough approximation of the posterior. {cure}."
        )
    elif proposal.weighted and estimate.ess < 4 * shifts:
        doubts.append(
            "TOO FEW NODES: each shift has under four effective samples, which biases its ratio. "
            "Use more nodes and fewer shifts."
        )
    if estimate.failed > 0.02 * estimate.samples:
        doubts.append(
            f"{estimate.failed:,} of {estimate.samples:,} nodes failed to converge, so part of the "
            "posterior may be missing. Check that the prior's conductivity is always positive, or "
            'try proposal = "tempered".'
        )
    if tolerance is not None and estimate.rms_error > tolerance:
        doubts.append(
            f"The R.M.S. error {estimate.rms_error:.2g} is still above the tolerance "
            f"{tolerance:g} at the cap on nodes. Raise max_nodes to go on from here."
        )
    return doubts
