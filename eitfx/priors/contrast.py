"""What a prior has to provide: a map from parameters y to σ / background."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eitfx.base.arrays import Floats, Ints
from eitfx.forward.jacobian import Tangent


@dataclass(frozen=True)
class Decay:
    """The largest value of each basis function, and the rate r at which they fall as j^(−r)."""

    norms: Floats
    rate: float


class Contrast(ABC):
    """Only `__call__` is required. The rest lets calibration and sampling do better."""

    @abstractmethod
    def __call__(self, y: Floats) -> Floats:
        """Parameters ``(batch, terms)`` to a new array ``(batch, cells)``, positive or NaN."""

    def tangent(self, y: Floats) -> Tangent | None:
        """The derivative of its *logarithm* at ``y`` of shape ``(terms,)``, or None to have it
        taken by differences. It is diag(scale) · basis, given as ``(scale, basis)``.
        """
        return None

    def with_adjoint(self, y: Floats) -> tuple[Floats, Callable[[Floats], Floats]] | None:
        """Its values for a batch, and what takes weights ``(batch, cells)`` of their logarithms to
        the gradients ``(batch, terms)``. With None, these are made from each `tangent`."""
        return None

    def detail(self, y: Floats, nodes: Floats) -> Floats | None:
        """If it has more than a value a cell: those at some ``nodes`` in each, over the cell's."""
        return None

    @property
    def switches(self) -> Ints:
        """The parameters that only choose between cases, and so have no derivative."""
        return np.empty(0, dtype=int)

    def idle(self, y: Floats) -> Ints:
        """Those, and the parameters that they switch off in ``y``."""
        return self.switches

    def traits(self, y: Floats) -> Floats:
        """What chains have to mix in, for a batch with the same switches: by default all of
        ``y``."""
        return y

    def pinned_to(self, y: Floats | None) -> "Contrast":
        """If some parameters are switches: the same with them held as in ``y``, or free again."""
        return self

    def log_odds(self, y: Floats) -> float:
        """If some parameters are switches: the log-probability of their setting in ``y``, over
        their density there."""
        return 0.0

    @property
    def settings(self) -> dict[str, object]:
        """What the summary says of it."""
        return {"kind": "custom"}

    @property
    def nominal_background(self) -> float | None:
        """An unstated background where the model is taken at its word; None to estimate it."""
        return 1.0

    @property
    def sharp(self) -> bool:
        """Whether it draws edges. These defeat importance weights, and have to be `softened`."""
        return False

    def softened(self, edge: float) -> "Contrast":
        """The same with edges at least this wide, in standard deviations of its field."""
        return self

    @property
    def threshold(self) -> float | None:
        """The factor by which an inclusion differs from the background, if the prior says."""
        return None

    @property
    def tunable(self) -> int:
        """How many of its first parameters have a width that is set from the data, by `tuned`."""
        return 0

    def tuned(self, factor: float, strongest: float) -> tuple["Contrast", float]:
        """The same with a new width, and the old width over the new one.

        The evidence asks for ``factor`` times the old width. ``strongest`` is the largest
        |log contrast| at the mode.
        """
        return self, 1.0

    def rival(self, y: Floats) -> tuple["Contrast", Floats] | None:
        """Another shape that the evidence may prefer, and its parameters nearest to ``y``."""
        return None

    @property
    def decay(self) -> Decay | None:
        """What the paper's weights for a lattice need, if it is known."""
        return None
