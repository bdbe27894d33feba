"""The prior in time: along each of a `Tracker`'s axes, s is an Ornstein–Uhlenbeck process.

All axes share a pace, the variance of a step over λₖ. The strongest axes measure each step well, so
a step gets the pace that they show, and a sudden change is not smeared. Where they show none, it is
the least pace, which the evidence sets.
"""

from dataclasses import dataclass

import numpy as np

from eitfx.base.arrays import Floats, Mask
from eitfx.tracking.tracker import Tracker

_PACES = np.geomspace(1e-8, 1, 17)
_AS_GOOD = 2.0  # in log-evidence


@dataclass(frozen=True)
class Belief:
    """The ``mean`` and ``variance`` of s, and the ``strength``, for each of some frames."""

    mean: Floats
    variance: Floats
    strength: Floats


class Filter:
    """Kalman's, from the ``least`` pace on. Time is in usual steps between frames."""

    def __init__(self, tracker: Tracker, least: float) -> None:
        self._tracker, self._least = tracker, least
        self._mean = self._variance = self._last = 0 * tracker.variances
        self._strength, self._usual, self._since = 0.0, least, 0.0

    def run(self, z: Floats, seen: Mask, steps: Floats) -> tuple[Belief, Floats, Floats]:
        """For frames that come these ``steps`` after each other: what they and the earlier ones
        show; and each one's variance before it was seen, and its share in the last one."""
        tracker, taken = self._tracker, np.vstack([self._last, z[seen]])
        strengths, paces = np.ones(len(z)), np.zeros(len(z))
        strengths[seen] = tracker.strengths(z[seen])
        paces[seen] = tracker.amplitudes(np.diff(taken, axis=0), 2.0) ** 2
        self._last = taken[-1]
        means, variances, before = np.empty((3, *z.shape))
        shares = np.empty(len(z))
        for t, (pace, step) in enumerate(zip(paces.tolist(), steps.tolist(), strict=True)):
            strengths[t] = strength = strengths[t] if seen[t] else max(self._strength, 1.0)
            self._since += step
            pace = max(pace, self._least * step)
            if not seen[t] or self._since > 1.5:  # unseen, it may have gone on as it did
                pace = max(pace, self._usual * step * 2 * self._since)
            elif self._strength:
                self._usual += (min(pace, 1) - self._usual) / 8
            whole = max(strength, self._strength) ** 2
            pace = min(pace, whole) if self._strength else whole
            shares[t] = share = (1 - pace / whole) ** 0.5
            mean = share * self._mean
            before[t] = variance = share**2 * self._variance + pace * tracker.variances
            if seen[t]:
                variance, self._since = variance / (1 + variance), 0.0
                mean += variance * (z[t] - mean)
            means[t], variances[t] = self._mean, self._variance = mean, variance
            self._strength = strength
        return Belief(means, variances, strengths), before, shares


def smoothed(tracker: Tracker, least: float, z: Floats, seen: Mask, steps: Floats) -> Belief:
    """What all these frames show of each, by Rauch, Tung and Striebel's backward pass."""
    belief, before, shares = Filter(tracker, least).run(z, seen, steps)
    mean, variance = belief.mean, belief.variance
    gains = shares[1:, None] * variance[:-1] / before[1:]
    for t in range(len(z) - 2, -1, -1):
        mean[t] += gains[t] * (mean[t + 1] - shares[t + 1] * mean[t])
        variance[t] += gains[t] ** 2 * (variance[t + 1] - before[t + 1])
    return belief


def least_pace(tracker: Tracker, z: Floats, seen: Mask, steps: Floats) -> float:
    """The highest of those that predict these frames about best."""

    def evidence(least: float) -> float:
        belief, before, shares = Filter(tracker, least).run(z, seen, steps)
        misses, spread = z[1:] - shares[1:, None] * belief.mean[:-1], 1 + before[1:]
        return -float((misses**2 / spread + np.log(spread))[seen[1:]].sum()) / 2

    evidences = np.array([*map(evidence, _PACES)])
    return float(_PACES[evidences > evidences.max() - _AS_GOOD].max())
