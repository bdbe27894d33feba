"""The noise that repeated frames have shown."""

from eitfx.calibration.sources.source import Readings, Source

# In units of what the frames show. It is never less, and reciprocity may show it to be more.
REPEATS: Source[Readings] = Source(
    "repeats",
    lambda r: r.scatter,
    "This is the noise between frames, and averaging more of them would lower it.",
    least=1.0,
)
