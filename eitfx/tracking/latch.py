"""Faults that come at once, and stay.

In one frame, a mild fault looks like an object at its electrode. But in the step from the frame
before, all else is at rest.
"""

import numpy as np

from eitfx.base.arrays import Floats, Mask
from eitfx.tracking.watch import DROPPED, Watch

_SLIGHT = 0.1  # of its readings: a smaller jump is an electrode that settles, and stays in use
_BACK = 0.35  # of a fault, or of its χ²: with less left it has gone


class Latch:
    """Takes the frames in order. ``sudden`` watches their steps, as ``watch`` does themselves."""

    def __init__(self, watch: Watch, sudden: Watch) -> None:
        self._watch, self._sudden, self._onsets = watch, sudden, dict[int, Floats]()
        self._last = np.full(watch.masks.shape[1], np.nan)

    def __call__(self, signals: Floats) -> Mask:
        """Which of the watch's faults each frame has."""
        at = np.flatnonzero(np.isnan(signals).mean(axis=1) <= 0.5)
        seen = self._sudden(np.diff(frames := np.vstack([self._last, signals[at]]), axis=0))
        if seen.state.any():  # a step into or out of a spoilt frame would hide what came with it
            at = np.flatnonzero(self._watch(signals).state < DROPPED)
            seen = self._sudden(np.diff(frames := np.vstack([self._last, signals[at]]), axis=0))
        held = np.zeros((len(signals), len(self._watch.faults)), dtype=bool)
        held[:, [*self._onsets]], self._last = True, frames[-1]
        for t, fault in np.argwhere(seen.faults).tolist():
            before, after = self._watch.drops(frames[t : t + 2])[:, fault]
            step = np.nan_to_num((frames[t + 1] - frames[t])[self._watch.masks[fault]])
            shares = abs(step / self._watch.sizes[self._watch.masks[fault]])
            if fault not in self._onsets and np.median(shares) < _SLIGHT:
                continue
            onset = self._onsets.setdefault(fault, step)
            undone = np.linalg.norm(onset + step) < _BACK * np.linalg.norm(onset)
            held[at[t] :, fault] = lasts = not undone and after > _BACK * before
            if not lasts:
                del self._onsets[fault]
        return held
