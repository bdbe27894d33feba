"""A mesh draws an object's edge only to a share of a cell's side, and no real one is ideal.

An error of the edge looks just like another object, so no evidence can size it. It bounds how well
a place or a size is known. That also keeps the posterior from being a thin, bent sheet.
"""

from dataclasses import replace

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.sources.source import Body, Source
from eitfx.posterior.posterior import Posterior
from eitfx.priors.scene import Scene

# It is added once the objects are found, by `edge_effect`.
EDGES: Source[Body] = Source("edges", lambda _: None, "Refine the mesh.", most=0.07, least=0.07)


def edge_effect(posterior: Posterior, scene: Scene, scenes: Floats, size: float) -> Floats:
    """On the whitened residual, averaged over some ``scenes``.

    It is taken at milder contrasts. That of a metal has no effect left, so a blur that makes an
    object look like one would get no error.
    """
    casts, factors = [*map(scene.cast, scenes)], []
    casts = [replace(cast, y=scene.sharp_things.milder(cast.y)) for cast in casts]
    scenes = np.array([*map(scene.with_cast, scenes, casts)])
    for y, cast, jacobian in zip(scenes, casts, posterior.linearise(scenes)[1], strict=True):
        sides = scene.sides_at(scene.placed(y[None]).shapes.centers)
        shifts = scene.things(cast.soft).shifts(cast.y, cast.signs, sides, size)
        factors.append(jacobian[:, scene.own(y)] * shifts.ravel())
    return np.hstack(factors) / len(scenes) ** 0.5
