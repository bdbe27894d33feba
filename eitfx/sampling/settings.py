"""How to sample: the settings, and the rule that they stand for."""

import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eitfx.base import limits
from eitfx.base.arrays import Floats, Ints
from eitfx.base.errors import InputError, require_choice, require_count, require_positive
from eitfx.base.files import PathLike
from eitfx.posterior.posterior import Unknowns
from eitfx.priors.sine import SinePrior
from eitfx.qmc.rules import Lattice, MonteCarlo
from eitfx.qmc.vectors import default_vector, embedded_vector, read_vector
from eitfx.qmc.weights import least_summability, theorem_weights
from eitfx.sampling.estimator import LEAST_ESS, Estimate
from eitfx.sampling.proposals.proposal import Proposal

PROPOSALS = ("auto", "prior", "truncated-gaussian", "rto", "tempered", "laplace")


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampling:
    """How the posterior is sampled.

    Attributes:
        proposal: ``"auto"``; ``"prior"``, the paper's method; ``"truncated-gaussian"`` for uniform
            priors; ``"rto"`` for normal ones; ``"tempered"`` for hard cases; ``"laplace"``, a
            quick approximation; or a function from nodes ``(batch, dimension)`` in the unit cube
            to parameters and log(prior density / proposal density).
        rule: ``"lattice"`` or ``"mc"``.
        nodes: Per shift; a power of two for a lattice. The default suits the proposal,
            and is doubled up to three times while fewer than 200 samples are effective.
        shifts: Independent randomisations of the rule. Their spread gives the R.M.S. error.
        seed: One seed gives one result.
        tolerance: Double the nodes until the R.M.S. error is below this.
        max_nodes: Where the doubling stops; with a tolerance, by default at 128 times ``nodes``.
        vector: The generating vector: ``"default"``, ``"theorem"`` (built for the sine prior with
            the paper's weights), a file, or its components.
        summability: The exponent p for ``"theorem"``; by default the least that the decay allows.
        gevrey: The order σ for ``"theorem"``.
        tent: Apply the tent transform. By default only the truncated Gaussian does.
        steps: The length of each Markov chain of ``"tempered"``.
    """

    proposal: str | Callable[[Floats], tuple[Floats, Floats]] = "auto"
    rule: str = "lattice"
    nodes: int | None = None
    shifts: int = 16
    seed: int = 0
    tolerance: float | None = None
    max_nodes: int | None = None
    vector: PathLike | ArrayLike = "default"
    summability: float | None = None
    gevrey: float = 1.0
    tent: bool | None = None
    steps: int = 2400

    def __post_init__(self) -> None:
        if not callable(self.proposal):
            require_choice("proposal", self.proposal, PROPOSALS)
        require_choice("rule", self.rule, ("lattice", "mc"))
        require_count("shifts", self.shifts, 2, limits.SHIFTS)
        require_count("seed", self.seed, 0, 2**63)
        require_count("steps", self.steps, 1, 10**7)
        require_positive(tolerance=self.tolerance)
        for name, count in (("nodes", self.nodes), ("max_nodes", self.max_nodes)):
            if count is None:
                continue
            require_count(name, count, self.nodes or 1 if name == "max_nodes" else 1, limits.NODES)
            if self.rule == "lattice" and count & (count - 1):
                power = 2 ** int(count).bit_length()
                raise InputError(f"{name} is {count}; a lattice needs a power of two, as {power}")

    def _counts(self, proposal: Proposal) -> tuple[int, int]:
        """The nodes per shift to begin with, and the most that doubling may go to."""
        nodes = int(self.nodes or min(proposal.nodes, self.max_nodes or proposal.nodes))
        if self.tolerance:
            return nodes, int(self.max_nodes or min(128 * nodes, limits.NODES))
        return nodes, nodes if self.nodes or not proposal.weighted else int(
            self.max_nodes or 8 * nodes
        )

    def _satisfied(self, estimate: Estimate) -> bool:
        if self.tolerance:
            return estimate.rms_error <= self.tolerance
        return estimate.ess >= 2 * LEAST_ESS

    def _rule(self, unknowns: Unknowns, nodes: int) -> Lattice | MonteCarlo:
        if self.rule == "mc":
            return MonteCarlo(unknowns.dimension, self.seed)
        return Lattice(self._vector(unknowns, nodes), self.seed)

    def _vector(self, unknowns: Unknowns, nodes: int) -> Ints:
        dimension, prior = unknowns.dimension, unknowns.prior
        name = str(self.vector) if isinstance(self.vector, str | os.PathLike) else "vector"
        if name == "default":
            return default_vector(dimension, nodes)
        if name == "theorem":
            if not isinstance(prior, SinePrior):
                raise InputError('vector "theorem" is for the sine prior; use "default"')
            beta = np.append(prior._norms, np.full(dimension - prior.terms, prior._norms[0]))
            summability = self.summability or least_summability(prior._decay)
            return embedded_vector(theorem_weights(beta, summability, self.gevrey), nodes)
        if isinstance(self.vector, str | os.PathLike):
            vector, most = read_vector(self.vector)
        else:
            vector, most = np.asarray(self.vector, dtype=int).ravel(), None
        if len(vector) < dimension or nodes > (most or nodes):
            raise InputError(
                f"{name}: it is too small for {dimension} dimensions and {nodes:,} nodes; "
                "use the default vector, or build one with 'eitfx lattice'"
            )
        if (even := vector[:dimension] % 2 == 0).any():
            raise InputError(
                f"{name}: component {even.argmax() + 1} is even; 2ᵐ nodes need odd ones"
            )
        return vector[:dimension]
