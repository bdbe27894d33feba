"""A planar model of a body that is somewhat deeper than its electrodes."""

from eitfx.calibration.sources.source import Body, Source

DEPTH: Source[Body] = Source(
    "depth",
    lambda body: None if body.depth is None else body.depth[:, None],
    "Describe the body in 3D.",
    most=1.0,
    least=1.0,
    on_reference=True,
)
