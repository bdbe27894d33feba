"""From a device's frames to their changes since the reference."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from eitfx.base.arrays import Floats, Ints
from eitfx.calibration.calibration import Calibration
from eitfx.measurements.data import Signs
from eitfx.measurements.protocol import Protocol, grounded, without_grounds


def places(some: Protocol, every: Protocol) -> Ints:
    """Where the readings of a protocol that has been narrowed stand in the whole one."""
    found = defaultdict(list)
    for k, pair in enumerate(map(tuple, every.pairs.tolist())):
        found[pair].append(k)
    return np.array([found[pair].pop(0) for pair in map(tuple, some.pairs.tolist())])


@dataclass(frozen=True, eq=False)
class Gauge:
    """The readings at ``used`` are ``known`` in one frame, whose change is ``signal``."""

    protocol: Protocol
    used: Ints
    known: Floats
    signal: Floats
    factors: Floats

    @classmethod
    def of(cls, c: Calibration, protocol: Protocol, row: Floats, signs: Signs) -> "Gauge":
        """``row`` is the frame that ``c`` has as its data."""
        known = row[used := places(c.data.protocol, protocol)]
        polarity = grounded(c.data.protocol, known) @ c.data.voltages
        sign = np.sign(c.data.voltages if signs is Signs.NONE else polarity)
        return cls(c.data.protocol, used, known, c.signal, sign / c.gains)

    def __call__(self, rows: Floats) -> Floats:
        """A `Calibration.signal` for each frame, with NaN for missing readings. A frame of zeros
        has none."""
        rows = rows[:, self.used]
        change = np.where(np.nan_to_num(rows).any(axis=1, keepdims=True), rows - self.known, np.nan)
        return self.signal + self.factors * without_grounds(self.protocol, change)
