"""Choosing the proposal."""

from mpi4py import MPI

import numpy as np

from eitfx.base.errors import InputError
from eitfx.base.parallel import share_out
from eitfx.calibration.problem import Problem
from eitfx.priors.gaussian import InclusionPrior
from eitfx.qmc.rules import MonteCarlo
from eitfx.sampling.proposals.laplace import Laplace
from eitfx.sampling.proposals.proposal import Custom, FromPrior, Proposal, TruncatedGaussian
from eitfx.sampling.proposals.rto import RandomizeThenOptimize
from eitfx.sampling.proposals.tempered import Tempered
from eitfx.sampling.settings import Sampling


def _build(name: str, problem: Problem, sampling: Sampling, comm: MPI.Intracomm) -> Proposal:
    posterior, mode, uniform = problem.posterior, problem.mode, problem.posterior.unknowns.uniform
    if name == "prior":
        return FromPrior(uniform)
    if name == "tempered":
        return Tempered(posterior, sampling.steps, sampling.seed, comm)
    if name == "laplace":
        return Laplace(posterior, mode)
    if uniform != (name == "truncated-gaussian"):
        kind = posterior.unknowns.prior.distribution
        raise InputError(f"the proposal '{name}' does not suit a {kind} prior; use \"auto\"")
    if uniform:
        return TruncatedGaussian(mode)
    return RandomizeThenOptimize(posterior, Laplace(posterior, mode))


def _pilot(problem: Problem, proposal: Proposal, comm: MPI.Intracomm) -> tuple[float, float]:
    """The shares of a few draws that are effective, and that fail. They serve nothing else."""
    rule, block = MonteCarlo(len(problem.mode.point), seed=2**63), proposal.block or 32

    def log_weights(task: int) -> np.ndarray:
        y, values = proposal(rule.nodes(task, 0, block))
        return values + problem.posterior.log_likelihood(y)

    values = np.concatenate(share_out(log_weights, range(8), comm))
    failed = np.isnan(values)
    if failed.all():
        return 0.0, 1.0
    w = np.exp(values[~failed] - values[~failed].max())
    return float(w.sum() ** 2 / (w @ w) / len(values)), float(failed.mean())


def choose_proposal(
    problem: Problem, sampling: Sampling, comm: MPI.Intracomm
) -> tuple[Proposal, str]:
    """The proposal, and the reason for it."""
    if callable(sampling.proposal):
        return Custom(sampling.proposal, problem.posterior.unknowns.uniform), "as given"
    if sampling.proposal != "auto":
        return _build(sampling.proposal, problem, sampling, comm), "as given"
    prior = problem.posterior.unknowns.prior
    if isinstance(prior, InclusionPrior):
        return _build("tempered", problem, sampling, comm), "the prior has sharp edges"
    name = "truncated-gaussian" if prior.distribution == "uniform" else "rto"
    proposal = _build(name, problem, sampling, comm)
    effective, failed = _pilot(problem, proposal, comm)
    if failed < 0.5 and (problem.calibration.objection or not problem.misfit[1]):
        return proposal, "the model misses the data, which no other proposal would mend"
    # Cheap draws make up for a low share by their number.
    if effective > (0.02 if prior.distribution == "uniform" else 0.12) and failed < 0.1:
        return (
            proposal,
            f"the prior is {prior.distribution}, and {effective:.0%} of a pilot run was effective",
        )
    reason = f"with '{name}', {effective:.0%} of a pilot run was effective and {failed:.0%} failed"
    return _build("tempered", problem, sampling, comm), reason
