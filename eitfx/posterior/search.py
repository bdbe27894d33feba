"""Finding the scenes that explain the data, by climbing in evidence from independent starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import batched

from mpi4py import MPI

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.parallel import share_out
from eitfx.posterior.evidence import DECISIVE
from eitfx.posterior.landscape import Fitted, Landscape
from eitfx.priors import moves
from eitfx.priors.scene import Cast

_STARTS, _MOST_STARTS = 3, 9
_BIRTHS = 3
_PROGRESS = 1.0  # in log-evidence: a climb goes on for more than this
_SAME_HEIGHT = 3.0  # and has reached the top if it is within this


@dataclass(frozen=True)
class Found:
    """The ``scenes`` that are not decisively worse than the first; how many ``starts`` there were,
    and how many of them ``agreed`` on about the highest evidence."""

    scenes: list[Fitted]
    starts: int
    agreed: int


class _Search:
    def __init__(self, landscape: Landscape, y: Floats, comm: MPI.Intracomm) -> None:
        self._landscape, self._scene, self._comm = landscape, landscape.scene, comm
        self._rng = np.random.default_rng(0)
        self.seen: list[Fitted] = []  # the best of each kind
        self._next: dict[Fitted, int] = {}
        nothing = self._scene.cast(0 * y)
        (self.empty,) = landscape.descend(self._scene.with_cast(y, nothing)[None])

    def _kind(self, new: Fitted) -> int:
        """Its place among those `seen`."""
        cast = self._scene.cast(new.y)
        for k, old in enumerate(self.seen):
            if moves.alike(self._scene, cast, self._scene.cast(old.y)):
                if new.evidence > old.evidence:
                    self.seen[k] = new
                    if old in self._next and new.evidence < old.evidence + _SAME_HEIGHT:
                        self._next[new] = self._next[old]
                return k
        self.seen.append(new)
        return len(self.seen) - 1

    def _sound(self, at: Fitted) -> bool:
        return not self._landscape.redundant(at.y).any()

    def visit(self, y: Floats, casts: Sequence[Cast], bar: float = -np.inf) -> list[int]:
        starts = [
            np.array(some) for some in batched((self._scene.with_cast(y, c) for c in casts), 8)
        ]
        found = share_out(lambda some: self._landscape.descend(some, bar), starts, self._comm)
        return [self._kind(each) for some in found for each in some if self._sound(each)]

    def _neighbours(self, at: Fitted) -> list[Cast]:
        cast, sites = self._scene.cast(at.y), self._landscape.sites
        scores, moments = self._landscape.lacks(at)
        places = moves.peaks(sites, abs(scores))[: _BIRTHS * (len(cast) < self._scene.slots)]
        births = [moves.born(self._scene, cast, sites[k], moments[k]) for k in places]
        return [*births, *moves.rearranged(self._scene, cast, self._rng)]

    def climb(self, k: int) -> int:
        while True:
            at = self.seen[k]
            if at not in self._next:
                tried = self.visit(at.y, self._neighbours(at), at.evidence - DECISIVE)
                self._next[at] = max([k, *tried], key=lambda n: self.seen[n].evidence)
            if self.seen[higher := self._next[at]].evidence < at.evidence + _PROGRESS:
                return k
            k = higher

    def blur(self, k: int) -> int:
        """The higher of that scene and of where its objects lead as bumps, if there may be any."""
        at, scene = self.seen[k], self._scene
        if not (scene.soft_things and len(cast := scene.cast(at.y)) and not cast.soft):
            return k
        tried = self.visit(at.y, [moves.blurred(scene, cast)])
        ends = [self.climb(n) for n in tried if self.seen[n].evidence > at.evidence - 3 * DECISIVE]
        return max([k, *ends], key=lambda n: self.seen[n].evidence)

    def guess(self) -> int:
        """Start with an object at each strong peak of what the empty body lacks, under noise."""
        landscape, scene, at = self._landscape, self._scene, self.empty
        scores, moments = landscape.lacks(at, self._rng.standard_normal(len(at.residual)) / 2)
        cast, least = scene.cast(at.y), self._rng.uniform(0.3, 0.8) * abs(scores).max()
        for k in moves.peaks(landscape.sites, abs(scores))[: (scene.slots + 1) // 2]:
            if abs(scores[k]) > least:
                cast = moves.born(scene, cast, landscape.sites[k], moments[k])
        while found := landscape.descend(scene.with_cast(at.y, cast)[None]):
            cast, gone = scene.cast(found[0].y), landscape.redundant(found[0].y)
            if not gone.any():
                return self._kind(found[0])
            cast = Cast(cast.signs[~gone], cast.y[~gone])
        return self._kind(at)


def search(landscape: Landscape, known: Floats, comm: MPI.Intracomm, *, thorough: bool) -> Found:
    """From the first of the ``known`` scenes and, to be ``thorough``, from others until two
    agree."""
    scene, state = landscape.scene, _Search(landscape, known[0], comm)

    def heights(ends: Sequence[int]) -> Floats:
        return np.array([state.seen[k].evidence for k in ends])

    def agreed(ends: Sequence[int]) -> int:
        return int((heights(ends) > heights(ends).max() - _SAME_HEIGHT).sum())

    casts = [*map(scene.cast, known), scene.cast(state.empty.y)]
    ends = [state.blur(state.climb(state.visit(known[0], casts)[0]))]
    while thorough and len(ends) < _MOST_STARTS and (len(ends) < _STARTS or agreed(ends) < 2):
        end, leader = state.climb(state.guess()), ends[heights(ends).argmax()]
        ends.append(state.blur(end) if scene.cast(state.seen[leader].y).soft else end)
    if (best := int(heights(range(len(state.seen))).argmax())) != ends[0]:
        state.blur(best)
    ranked = sorted(state.seen, key=lambda each: -each.evidence)
    ranked = [each for each in ranked if each.evidence > ranked[0].evidence - DECISIVE]
    return Found(ranked, len(ends), agreed(ends))
