"""A proposal takes nodes in the unit cube to parameters, and to log(prior density / its own)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

from eitfx.base.arrays import Floats
from eitfx.posterior.explanation import Explanation
from eitfx.posterior.mode import Mode
from eitfx.posterior.posterior import Posterior
from eitfx.priors.laws import LAWS, Law

STEPS = 2400  # the default of a target's
_MANY_CELLS = 10_000


@dataclass(frozen=True)
class Target:
    """What a proposal is built for, with the user's ``steps`` and ``seed``, and the ranks that
    build it together. If objects explain the data, these are their ``explanations``."""

    posterior: Posterior
    mode: Mode
    steps: int
    seed: int
    comm: MPI.Intracomm
    explanations: tuple[Explanation, ...] = ()

    @property
    def costly(self) -> bool:
        """Whether the solves outweigh all else that a sampler does."""
        return len(self.posterior.model.domain.cells) > _MANY_CELLS


@dataclass(frozen=True)
class Chains:
    """A block of nodes gives ``draws`` rows of ``count`` Markov chains each, the latest first.

    Chains are ``warm`` if they start from draws of the posterior, and may then be short.
    """

    count: int
    draws: int
    warm: bool = False


class Proposal(ABC):
    """A node for which a proposal fails gets the log-weight NaN, and is counted.

    Attributes:
        name: As in a study.
        nodes: How many nodes a shift has by default.
        laws: Those of the priors that it suits.
        block: The number of nodes that it takes at a time, if that is not free.
        abreast: How many blocks it takes `side_by_side`.
        tent: Whether its nodes are tent-transformed by default.
        adapted: Whether it follows the data.
        weighted: Whether the estimator weights its draws; if not, they count equally.
        exact: Whether enough of its draws give the posterior.
        chains: Set if its draws come from Markov chains, and so are not independent.
        title: What the summary calls the method, if the rule has little part in it.
        least_effective: The share of a pilot run that has to be effective for ``"auto"`` to take
            it. With None it is not tried.
        averages: Whether it draws from all explanations; if not, each gets one of its own.
        last_resort: Whether ``"auto"`` takes it when no pilot run succeeds.
    """

    name: str
    nodes: int
    laws: tuple[Law, ...] = tuple(LAWS.values())
    block: int | None = None
    abreast: int = 1
    tent: bool = False
    adapted: bool = True
    weighted: bool = True
    exact: bool = True
    chains: Chains | None = None
    title: str | None = None
    least_effective: float | None = None
    averages: bool = False
    last_resort: bool = False

    def __init__(self, target: Target) -> None:
        self.target = target

    @property
    def identity(self) -> str:
        """What a checkpoint has to agree on."""
        return self.name

    def longer(self, draws: Floats) -> "Proposal | None":
        """For chains that gave these ``draws`` and have not mixed: longer ones, if any would
        pay."""
        return None

    def side_by_side(self, blocks: Sequence[Floats]) -> list[tuple[Floats, Floats]]:
        """What it gives for each, for a proposal that is faster with several at a time."""
        return [self(nodes) for nodes in blocks]

    @abstractmethod
    def __call__(self, nodes: Floats) -> tuple[Floats, Floats]:
        """Parameters ``(batch, dimension)`` and log-weights ``(batch,)``, from the nodes alone."""
