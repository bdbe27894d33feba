"""A body that is not the model. Where a homogeneous model misses the reference by some share, its
sensitivities are wrong by about as much, and so is any change that it predicts."""

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.sources.source import Body, Source
from eitfx.measurements.protocol import Protocol, design_matrix, grounded


def distortion(protocol: Protocol, change: Floats, miss: float) -> Floats:
    """A factor for packed(R), of white noise that is the share ``miss`` of the ``change``."""
    rows, values, directions = np.linalg.svd(
        grounded(protocol, design_matrix(protocol).T), full_matrices=False
    )
    rank = int((values > 1e-9 * values[0]).sum())
    level = miss * np.linalg.norm(directions[:rank] @ change) / np.sqrt(rank)
    return level * rows[:, :rank] / values[:rank]


BODY: Source[Body] = Source(
    "body",
    lambda body: body.distortion,
    "The reference is not a homogeneous body of this shape: describe the shape, the depth and any "
    "known regions better.",
    most=1.0,
    least=1.0,
    excuses=False,  # it would excuse anything
)
