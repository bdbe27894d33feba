"""Noise that is independent from reading to reading."""

import numpy as np

from eitfx.calibration.sources.source import Readings, Source

_AVERAGE = (
    "If it varies from frame to frame, averaging lowers it; otherwise check gains and geometry."
)

ABSOLUTE: Source[Readings] = Source(
    "absolute",
    lambda r: np.ones(len(r.voltages)),
    "A larger current, or averaging more frames, would lower it.",
)
OF_READING: Source[Readings] = Source(
    "relative to the reading", lambda r: abs(r.voltages), _AVERAGE
)
OF_CHANGE: Source[Readings] = Source(
    "relative to the change",
    lambda r: None if r.change is None else abs(r.change),
    _AVERAGE,
)
