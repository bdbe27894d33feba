"""The ratio estimator: nodes → proposal → forward model → likelihood → weighted moments."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import batched

from mpi4py import MPI

import numpy as np
from scipy.special import logsumexp

from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError, SolverError
from eitfx.base.parallel import share_out
from eitfx.posterior.posterior import Posterior
from eitfx.qmc.rules import Lattice, MonteCarlo, tent
from eitfx.sampling.proposals.proposal import Proposal
from eitfx.sampling.tally import Tally

LEAST_ESS = 100

type Quantity = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Estimate:
    """Posterior moments of each cell's conductivity and then of each quantity.

    ``errors`` are the standard errors of ``mean``, from the spread between shifts. ``rms_error``
    is the paper's: the same with each shift's largest deviation over the cells.
    """

    mean: Floats
    std: Floats
    errors: Floats
    rms_error: float
    ess: float
    log_evidence: float
    samples: int
    failed: int


@dataclass
class State:
    """All that a run has to remember: a tally for each shift, and a row of nodes, R.M.S. error
    and effective sample size for each power of two passed."""

    tallies: list[Tally]
    history: list[tuple[int, float, float]] = field(default_factory=list)

    @property
    def nodes(self) -> int:
        return self.tallies[0].count


class Estimator:
    """Works through each shift's nodes in fixed blocks, and merges them in a fixed order. The
    numbers therefore depend neither on how many ranks share the blocks nor on interruptions."""

    def __init__(
        self,
        posterior: Posterior,
        proposal: Proposal,
        rule: Lattice | MonteCarlo,
        *,
        shifts: int,
        tent: bool,
        center: Floats,
        quantities: Mapping[str, Quantity],
    ) -> None:
        self.posterior, self.proposal, self.rule, self.tent = posterior, proposal, rule, tent
        self.quantities = quantities
        self.cells = len(posterior.model.domain.cells)
        self.center = self.values(posterior.unknowns.conductivity(center[None]))[0]
        self.state = State([self._empty() for _ in range(shifts)])
        self.kept = max(int(np.clip(2**25 // self.cells, 1024, 16384)) // shifts, 8)

        def power_of_two(size: float, least: int, most: int) -> int:
            return int(np.clip(2 ** int(np.log2(max(size, 1))), least, most))

        # A batch stays in cache; a block is a fraction of a second's work on a small mesh.
        self.batch = power_of_two(2**18 / self.cells, 8, 256)
        self._block = power_of_two(2**23 / self.cells, 8, 8192)

    def _empty(self) -> Tally:
        return Tally.empty(len(self.center), self.posterior.unknowns.dimension)

    def values(self, sigma: Floats) -> Floats:
        """What is averaged: the conductivities, and then the quantities."""
        columns = []
        for name, quantity in self.quantities.items():
            columns.append(np.asarray(quantity(sigma.copy()), dtype=float))
            if columns[-1].shape != (len(sigma),):
                raise InputError(f"quantity '{name}' must take (batch, cells) to shape (batch,)")
        return np.column_stack([sigma, *columns]) if columns else sigma

    def _evaluate(self, task: tuple[int, int, int]) -> Tally:
        shift, start, stop = task
        nodes = self.rule.nodes(shift, start, stop)
        y, log_weights = self.proposal(tent(nodes) if self.tent else nodes)
        tally = self._empty()
        for first in range(0, len(y), self.batch):
            rows = slice(first, first + self.batch)
            sigma = self.posterior.unknowns.conductivity(y[rows])
            if self.proposal.weighted:
                log_weights[rows] += self.posterior.log_likelihood(y[rows], sigma)
            values = self.values(sigma)
            tally.add(log_weights[rows], np.subtract(values, self.center, out=values))
        tally.keep(start, log_weights, y, self.kept)
        return tally

    def _blocks(self, nodes: int) -> Iterator[tuple[int, int]]:
        """They double in length up to a limit, so that every power of two ends one."""
        start = self.state.nodes
        while start < nodes:
            length = min(max(2 ** (start.bit_length() - 1), 64) if start else 64, self._block)
            length = self.proposal.block or length
            stop = min((start // length + 1) * length, nodes)
            yield start, stop
            start = stop

    def advance(self, nodes: int, comm: MPI.Intracomm) -> Iterator[int]:
        """Extend every shift to ``nodes``. Yields the nodes done whenever `state` is whole."""
        tallies = self.state.tallies
        # Ranks wait for each other after a round, so each gets several tasks to even out.
        for blocks in batched(self._blocks(nodes), -(-8 * comm.size // len(tallies))):
            tasks = [(shift, *block) for block in blocks for shift in range(len(tallies))]
            results = share_out(self._evaluate, tasks, comm)
            for (shift, _, stop), result in zip(tasks, results, strict=True):
                tallies[shift].merge(result, self.kept)
                whole = shift == len(tallies) - 1 and all(t.weights[0] > 0 for t in tallies)
                if whole and not stop & (stop - 1):
                    estimate = self.estimate()
                    self.state.history.append((stop, estimate.rms_error, estimate.ess))
            yield self.state.nodes

    def estimate(self) -> Estimate:
        tallies, R = self.state.tallies, len(self.state.tallies)
        if not all(tally.weights[0] > 0 for tally in tallies):
            raise SolverError(
                f"every node of a shift failed with the proposal '{self.proposal.name}'; check the "
                'units and the width of the prior, or try proposal = "tempered"'
            )
        first, second = np.stack([t.moments / t.weights[0] for t in tallies], axis=1)
        mean = first.mean(axis=0)
        spread = (first - mean) ** 2 / (R * (R - 1))
        variance = np.maximum(second.mean(axis=0) - mean**2, 0)
        samples = sum(tally.count for tally in tallies)
        log_sum, log_squares = _log_sums(tallies)
        ess = np.exp(2 * log_sum - log_squares)
        if self.proposal.draws_per_chain:
            # As many independent draws as would give the errors that the shifts show.
            volumes = self.posterior.model.domain.volumes / (self.center + mean)[: self.cells] ** 2
            errors = spread.sum(axis=0)[: self.cells]
            ess = min(volumes @ variance[: self.cells] / (volumes @ errors or np.inf), samples)
        return Estimate(
            mean=self.center + mean,
            std=np.sqrt(variance),
            errors=np.sqrt(spread.sum(axis=0)),
            rms_error=float(np.sqrt(spread[:, : self.cells].max(axis=1).sum())),
            ess=float(ess),
            log_evidence=float(log_sum - np.log(samples)),
            samples=samples,
            failed=sum(tally.failed for tally in tallies),
        )

    def sample(self) -> tuple[Floats, Floats]:
        """A weighted sample of the parameters, of bounded size, in which the shifts count alike."""
        y, weights = zip(*(tally.sample(self.kept) for tally in self.state.tallies), strict=True)
        return np.vstack(y), np.concatenate(weights) / len(weights)


def _log_sums(tallies: Sequence[Tally]) -> Floats:
    """log Σ w and log Σ w² over all shifts."""
    return logsumexp([np.log(t.weights) + np.array([1, 2]) * t.log_scale for t in tallies], axis=0)
