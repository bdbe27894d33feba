"""A mesh draws an object's edge only to a share of a cell's side, and no real one is ideal.

An error of the edge looks just like another object, so no evidence can size it. It bounds how well
a place or a size is known. That also keeps the posterior from being a thin, bent sheet.
"""

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.sources.source import Body, Source
from eitfx.posterior.posterior import Posterior
from eitfx.priors.scene import Scene

# It is added once the objects are found, by `edge_effect`.
EDGES: Source[Body] = Source("edges", lambda _: None, "Refine the mesh.", most=0.05, least=0.05)


def edge_effect(posterior: Posterior, scene: Scene, scenes: Floats, size: float) -> Floats:
    """On the whitened residual, averaged over some ``scenes``."""
    factors = []
    for y, jacobian in zip(scenes, posterior.linearise(scenes)[1], strict=True):
        cast, sides = scene.cast(y), scene.sides_at(scene.placed(y[None]).shapes.centers)
        shifts = scene.things(cast.soft).shifts(cast.y, cast.signs, sides, size)
        factors.append(jacobian[:, scene.own(y)] * shifts.ravel())
    return np.hstack(factors) / len(scenes) ** 0.5
