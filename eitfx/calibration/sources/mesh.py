"""What is left of the mesh's error, after a model of higher degree has corrected the readings."""

from eitfx.calibration.sources.source import Body, Source

# In units of that correction. At the electrodes' edges it takes away only about two thirds of the
# error, and data that were simulated on the same mesh need none of it.
MESH: Source[Body] = Source(
    "mesh",
    lambda body: None if body.offset is None else body.offset[:, None],
    "Refine the mesh.",
    most=1.0,
    least=0.3,
    on_reference=True,
    numerical=True,
)
