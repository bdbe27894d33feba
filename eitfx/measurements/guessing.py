"""Which of the usual protocols a list of voltages supports, if nothing else is known of it."""

import functools
from dataclasses import dataclass

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.measurements.data import Signs
from eitfx.measurements.protocol import Protocol
from eitfx.measurements.reciprocity import twins, typical_gap
from eitfx.measurements.usual import Arrangement, around_zeros, arrangements, usual_protocols

# Real chests and deep tanks are within 0.12 of a uniform disk, and have gaps under 5%. A wrong
# order of the channels has a gap of 80% or more.
_FARTHEST, _WIDEST_GAP = 0.2, 0.25
# A shorter list would suit some protocol by chance, and a longer one takes long to try.
_ELECTRODES = range(6, 129)


@dataclass(frozen=True)
class Guess:
    """An arrangement, the `distance` of the voltages from a uniform disk's, and their median
    reciprocity gap. With ``unsigned``, they suit it as magnitudes only."""

    arrangement: Arrangement
    unsigned: bool
    distance: float
    gap: float | None

    @property
    def score(self) -> float:
        return self.distance + (self.gap or 0)

    @property
    def supported(self) -> bool:
        """With no reciprocal pairs to bear it out, it has to be twice as near."""
        return self.distance < _FARTHEST / 2 if self.gap is None else self.gap < _WIDEST_GAP


def _uniform_disk(L: int) -> Floats:
    """Up to a factor, for electrodes that cover about half of its rim: −log of the chords."""
    chords = 2 * abs(np.sin(np.pi * np.subtract.outer(np.arange(L), np.arange(L)) / L))
    return -np.log(chords + np.eye(L) * 0.5 / L)


@functools.lru_cache(maxsize=4)
def _usual(electrodes: int) -> tuple[Protocol, ...]:
    return tuple(usual_protocols(electrodes))


def candidates(width: int) -> list[Arrangement]:
    """L injections, or L − 1 of a star, each have L readings less at most 14 near the drive."""
    possible = [
        L for L in _ELECTRODES if width == L * (L - 1) or (width % L == 0 <= L - width // L <= 14)
    ]
    return [found for L in possible for found in arrangements(_usual(L), width)]


def guesses(vector: Floats, among: list[Arrangement]) -> list[Guess]:
    """Those arrangements that the ``vector`` supports about as well as any, the best first."""
    ways = (False, True) if (np.nan_to_num(vector) >= 0).all() else (False,)
    near = []
    for arrangement in around_zeros(vector, among) or among:
        R = _uniform_disk(arrangement.protocol.electrodes)
        for unsigned in ways[: 1 if arrangement.protocol.floating else 2]:
            signs = Signs.NONE if unsigned else Signs.UP_TO_POLARITY
            if (distance := arrangement.distance(vector, R, signs)) < _FARTHEST:
                near.append((distance, arrangement, unsigned))
                break
    found = []
    for distance, arrangement, unsigned in sorted(near, key=lambda row: row[0])[:12]:
        pairs = twins(arrangement.protocol, vector[arrangement.slots], signed=not unsigned)
        found.append(Guess(arrangement, unsigned, distance, typical_gap(pairs)))
    found = sorted((guess for guess in found if guess.supported), key=lambda guess: guess.score)
    if not found:
        return []
    # One that only leaves out more of the same numbers says nothing new.
    used, least = set(found[0].arrangement.slots), found[0].score
    return [g for g in found if g.score < 2 * least + 1e-3 and not set(g.arrangement.slots) < used]
