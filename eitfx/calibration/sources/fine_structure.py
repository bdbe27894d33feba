"""Structure finer than the prior can draw, as white noise in log σ."""

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.sources.source import Body, Source
from eitfx.forward.jacobian import sensitivities


def _effect(body: Body) -> Floats:
    sigma, volumes = body.sigma, body.model.domain.volumes
    scale = sigma / np.sqrt(volumes / volumes.sum())
    blocks = sensitivities(body.system, body.potentials, scale, np.arange(len(sigma)))
    values, vectors = np.linalg.eigh(sum(block @ block.T for _, block in blocks))
    return vectors * np.sqrt(values.clip(0))


FINE_STRUCTURE = Source(
    "fine structure",
    _effect,
    "A prior with more terms or a shorter length would draw more of it.",
)
