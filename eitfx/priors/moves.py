"""Steps from one cast of objects to others: one more, one less, a split, a merger, new shapes."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from eitfx.base.arrays import Floats, Ints
from eitfx.priors.scene import Cast, Scene

_APART = 0.28  # radii between the places that are tried for new objects


def _changed(cast: Cast, gone: tuple[int, ...], *new: tuple[float, Floats]) -> Cast:
    signs = np.append(np.delete(cast.signs, gone), [sign for sign, _ in new])
    return Cast(signs, np.vstack([np.delete(cast.y, gone, 0), *(y for _, y in new)]), cast.soft)


def peaks(sites: Floats, heights: Floats) -> Ints:
    """The sites that are higher than all near them, the highest first."""
    tops = np.flatnonzero(heights >= np.where(cdist(sites, sites) < _APART, heights, 0).max(axis=1))
    return tops[np.argsort(-heights[tops])]


def born(scene: Scene, cast: Cast, center: Floats, moment: float) -> Cast:
    """With a ball that acts like a faint change of log σ whose integral is ``moment``."""
    d = len(center)
    perfect = 2 * np.pi if d == 2 else 4 * np.pi / (1 if moment > 0 else 2)
    ball = scene.things(cast.soft).ball(center, (abs(moment) / perfect + 1e-9) ** (1 / d))
    return _changed(cast, (), (np.sign(moment), ball))


def blurred(scene: Scene, cast: Cast) -> Cast:
    """Bumps that act like these objects."""
    sharp, soft = scene.things(False), scene.things(True)
    balls = map(soft.ball, sharp.shapes(cast.y, cast.signs)[0].centers, sharp.reach(cast.y))
    return Cast(cast.signs, np.reshape(list(balls), cast.y.shape), soft=True)


def rearranged(scene: Scene, cast: Cast, rng: np.random.Generator) -> Iterator[Cast]:
    things, signs, d = scene.things(cast.soft), cast.signs, len(scene.origin)
    shapes, reach = things.shapes(cast.y, signs)[0], things.reach(cast.y)
    centers, (inside, parts) = shapes.centers, shapes.filled(128)
    for k in range(len(cast)):
        yield _changed(cast, (k,))
        if d == 3:
            yield _changed(cast, (k,), (signs[k], things.rod(centers[k], 0.6 * reach[k])))
        if len(cast) < scene.slots:
            x, volumes = inside[k], parts[k]
            offsets = x - np.average(x, 0, volumes)
            side = offsets @ np.linalg.eigh(np.cov(x.T, aweights=volumes))[1][:, -1] > 0
            halves = (
                things.ball(np.average(x, 0, w), reach[k] * (w.sum() / volumes.sum()) ** (1 / d))
                for w in (volumes * side, volumes * ~side)
            )
            yield _changed(cast, (k,), *((signs[k], half) for half in halves))
    for i, j in combinations(range(len(cast)), 2):
        both, weights = [i, j], reach[[i, j]] ** d
        if signs[i] == signs[j] and np.linalg.norm(centers[i] - centers[j]) < 2 * reach[both].sum():
            center = np.average(centers[both], 0, weights)
            yield _changed(cast, (i, j), (signs[i], things.ball(center, weights.sum() ** (1 / d))))
    if len(cast):
        y = cast.y.copy()
        y[:, d + 1 :] = 0.6 * rng.standard_normal(y[:, d + 1 :].shape)
        yield replace(cast, y=y)


def alike(scene: Scene, one: Cast, other: Cast) -> bool:
    """Whether they have the same objects in the same places, whatever their shapes."""
    if len(one) != len(other) or (len(one) and one.soft != other.soft):
        return False
    things = scene.things(one.soft)
    here, there = (things.shapes(cast.y, cast.signs)[0].centers for cast in (one, other))
    near = np.minimum.outer(things.reach(one.y), things.reach(other.y)).clip(0.15)
    apart = (cdist(here, there) > near) | (one.signs[:, None] != other.signs)
    return not apart[linear_sum_assignment(apart)].any()
