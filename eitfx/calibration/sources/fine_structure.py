"""Structure finer than the prior can draw, as white noise in log σ."""

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.sources.source import Body, Source
from eitfx.forward.jacobian import sensitivities

_MOST = 700  # directions; with 64 electrodes the next is a millionth of the first


def fine_structure(body: Body) -> Floats:
    sigma, volumes = body.sigma, body.model.domain.volumes
    scale = sigma / np.sqrt(volumes / volumes.sum())
    blocks = sensitivities(body.system, body.potentials, scale, np.arange(len(sigma)))
    values, vectors = np.linalg.eigh(sum(block @ block.T for _, block in blocks))
    return (vectors * np.sqrt(values.clip(0)))[:, -_MOST:]


FINE_STRUCTURE = Source(
    "fine structure",
    fine_structure,
    "A prior with more terms or a shorter length would draw more of it.",
)
