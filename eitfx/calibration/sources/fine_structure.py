"""Structure finer than the prior can draw, as white noise in log σ."""

from functools import reduce

import numpy as np

from eitfx.base.arrays import Floats, Ints
from eitfx.calibration.sources.source import Body, Source
from eitfx.forward.jacobian import sensitivities, summed

_MOST = 700  # directions; with 64 electrodes the next is a millionth of the first


def fine_structure(body: Body) -> Floats:
    sigma, volumes = body.sigma, body.model.domain.volumes
    scale = sigma / np.sqrt(volumes / volumes.sum())

    def gram(cells: Ints) -> Floats:
        blocks = sensitivities(body.system, body.potentials, scale, cells)
        return reduce(np.add, (block @ block.T for _, block in blocks))

    values, vectors = np.linalg.eigh(summed(gram, np.arange(len(sigma)), len(body.z) ** 4 // 8))
    return (vectors * np.sqrt(values.clip(0)))[:, -_MOST:]


FINE_STRUCTURE = Source(
    "fine structure",
    fine_structure,
    "A prior with more terms or a shorter length would draw more of it.",
)
