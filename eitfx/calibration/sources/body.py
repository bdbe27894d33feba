"""A body that is not the model. Where a homogeneous model misses the reference by some share, its
sensitivities are wrong by about as much, and so is any change that it predicts."""

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.sources.source import Body, Source
from eitfx.measurements.protocol import Protocol, design_matrix, grounded

_MOST = 0.2  # evidence may raise it to this share, beyond which the signal is being swallowed


def distortion(protocol: Protocol, change: Floats) -> Floats:
    """A factor for packed(R), of independent errors as large as each reading's ``change``, or
    as the usual change where that is larger."""
    design = grounded(protocol, design_matrix(protocol).T).T
    spread = np.maximum(abs(change), np.median(abs(change)))
    values, axes = np.linalg.eigh(design.T @ design)
    seen = values > 1e-13 * values[-1]
    back = axes[:, seen] / np.sqrt(values[seen])
    return back @ np.linalg.qr(design @ back * spread[:, None], mode="r").T


BODY: Source[Body] = Source(
    "body",
    lambda body: body.distortion,
    "The reference is not a homogeneous body of this shape: describe the shape, the depth and any "
    "known regions better.",
    limits=lambda body: (body.miss, max(body.miss, _MOST)),
    excuses=False,  # it would excuse anything
)
