"""What is left of the mesh's error, after a model of higher degree has corrected the readings."""

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.sources.source import Body, Source
from eitfx.measurements.protocol import Protocol, readings_of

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


def unseen_level(protocol: Protocol, voltages: Floats, offset: Floats | None) -> float:
    """The error of the logarithm of a fitted conductivity: the third that is left of what the mesh
    does to most readings. No fit shows it, because another conductivity makes up for it."""
    if offset is None or not voltages.any():
        return 0.0
    shares = readings_of(protocol, offset)[voltages != 0] / voltages[voltages != 0]
    return abs(float(np.median(shares))) / 2
