"""A user's settings, resolved for one problem."""

from dataclasses import dataclass

from mpi4py import MPI

from eitfx.base import limits
from eitfx.calibration.problem import Problem
from eitfx.qmc.rules import Lattice, MonteCarlo
from eitfx.sampling.choice import choose_proposal
from eitfx.sampling.estimate import LEAST_ESS, Estimate
from eitfx.sampling.proposals.proposal import Proposal
from eitfx.sampling.rule import build_rule
from eitfx.sampling.settings import Sampling


@dataclass(frozen=True)
class Plan:
    """How a posterior is to be sampled.

    Attributes:
        reason: Why this is the proposal.
        nodes: Per shift, to begin with.
        most: Where their doubling stops, if the estimate has not `satisfied` the plan before.
    """

    settings: Sampling
    proposal: Proposal
    reason: str
    rule: Lattice | MonteCarlo
    tent: bool
    nodes: int
    most: int

    def satisfied(self, estimate: Estimate) -> bool:
        if self.settings.tolerance:
            return estimate.rms_error <= self.settings.tolerance
        return estimate.ess >= 2 * LEAST_ESS


def make_plan(problem: Problem, sampling: Sampling, comm: MPI.Intracomm) -> Plan:
    proposal, reason = choose_proposal(problem, sampling, comm)
    nodes = most = int(sampling.nodes or min(proposal.nodes, sampling.max_nodes or proposal.nodes))
    if sampling.proposal == "auto" and proposal.averages:  # its chains are short as they are
        nodes = most = max(nodes, proposal.nodes)
    if sampling.tolerance:
        most = max(int(sampling.max_nodes or min(128 * nodes, limits.NODES)), nodes)
    elif sampling.nodes is None and proposal.weighted:
        most = int(sampling.max_nodes or 8 * nodes)
    rule = build_rule(sampling, problem.posterior.unknowns, most)
    tent = proposal.tent if sampling.tent is None else bool(sampling.tent)
    return Plan(sampling, proposal, reason, rule, tent, nodes, most)
