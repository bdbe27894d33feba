"""Choosing the proposal."""

from eitfx.base.errors import InputError
from eitfx.inference.problem import Problem
from eitfx.inference.proposals import Custom, FromPrior, Proposal, TruncatedGaussian
from eitfx.inference.sampling import Sampling


def choose_proposal(problem: Problem, sampling: Sampling) -> tuple[Proposal, str]:
    if callable(sampling.proposal):
        return Custom(sampling.proposal), "as given"
    if sampling.proposal == "prior":
        return FromPrior(problem.posterior.unknowns.uniform), "as given"
    if not problem.posterior.unknowns.uniform:
        raise InputError("the adapted proposal needs a uniform prior")
    return TruncatedGaussian(problem.mode), "the prior is uniform"
