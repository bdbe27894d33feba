"""The conductivity of the cells that objects cover or cut."""

import math
from functools import cached_property, reduce
from itertools import combinations_with_replacement, pairwise

import numpy as np

from eitfx.base.arrays import Floats, Ints
from eitfx.geometry.domain import Domain
from eitfx.priors.shapes import Points, Shapes

# By dimension: a regular simplex's side to that power, over its volume.
_SIDE = {2: 4 / 3**0.5, 3: 6 * 2**0.5}
_RAMP = 0.55  # sides from its midpoint at which an edge leaves a cell, about


def sides(domain: Domain) -> Floats:
    """Those that the cells would have if they were regular."""
    return (domain.volumes * _SIDE[domain.dimension]) ** (1 / domain.dimension)


def outside(t: Floats) -> Floats:
    """The share that is outside a blurred edge, at ``t`` from −1 within it to 1 without."""
    return (t + 1) ** 2 * (2 - t) / 4


class Cover:
    """Pairs of a shape, ``which``, and a cell, with what the shape adds to its log conductivity.

    The share f of a cell that is inside follows the distance of its midpoint from the edge. Mixing
    conductivities would be right along the edge, and resistivities across it. The rule here makes
    the two errors cancel over a ball of contrast κ: (d − 1)(σ − ⟨σ⟩) = κ² (1/σ − ⟨1/σ⟩).

    ``edges`` widen each shape's blur, and ``ramps`` are factors on the cells' part in it.
    """

    def __init__(
        self,
        shapes: Shapes,
        log_contrasts: Floats,
        edges: Floats,
        cells: Points,
        sides: Floats,
        ramps: Floats | None = None,
    ) -> None:
        self._count, self._c = len(edges), math.log(shapes.dimension - 1) / 2
        wider = 1 if ramps is None else np.maximum(ramps, 1)
        which, at = shapes.near(cells, np.hypot(_RAMP * sides.max() * wider, edges))
        self._distance = shapes.distance(which, cells.x.take(at, axis=1))
        blur = _RAMP * sides[at] * (1 if ramps is None else ramps[which])
        widths = np.sqrt(blur**2 + edges[which] ** 2)
        self._kept = kept = np.flatnonzero(self._distance.value < widths)
        self.which: Ints = which[kept]
        self.cells: Ints = at[kept]
        self._widths, self._logs = widths[kept], log_contrasts
        self._t = t = np.maximum(self._distance.value[kept] / self._widths, -1)
        self._outside = outside(t)
        self._gap = (np.sinh(self._c - log_contrasts) - math.sinh(self._c))[self.which]
        self._mixed = math.sinh(self._c) + self._outside * self._gap
        self.values: Floats = log_contrasts[self.which] - self._c + np.arcsinh(self._mixed)

    @cached_property
    def _slopes(self) -> tuple[Ints, Floats, Floats]:
        """The pairs on an edge and their derivatives by the shape; and all by the log-contrast."""
        cut, root = np.flatnonzero(self._t > -1), np.sqrt(1 + self._mixed**2)
        by_distance = (self._gap / root * 0.75 * (1 - self._t**2) / self._widths)[cut]
        by_contrast = 1 - self._outside * np.cosh(self._c - self._logs)[self.which] / root
        return cut, self._distance.slopes(self._kept[cut]) * by_distance, by_contrast

    def moments(self, x: Floats, volumes: Floats) -> Floats:
        """Of the part of each shape that is in the body, whose cells are at ``x`` of shape
        ``(d, cells)``: its volume, its centroid, and its central moments up to the fourth."""
        weights, x = (1 - self._outside) * volumes[self.cells], x.take(self.cells, axis=1)
        volume = np.bincount(self.which, weights, self._count)

        def mean(values: Floats) -> Floats:
            return np.bincount(self.which, weights * values, self._count) / volume.clip(1e-300)

        centroid = np.array([*map(mean, x)])
        x = x - centroid.take(self.which, axis=1)
        products = (each for n in (2, 3, 4) for each in combinations_with_replacement(x, n))
        return np.column_stack(
            [volume, *centroid, *(mean(reduce(np.multiply, p)) for p in products)]
        )

    def slopes(self) -> Floats:
        """The derivatives of the ``values`` by the shape's own, and last by its log-contrast."""
        cut, by_shape, by_contrast = self._slopes
        out = np.zeros((len(self.which), len(by_shape) + 1))
        out[cut, :-1], out[:, -1] = by_shape.T, by_contrast
        return out

    def summed(self, weights: Floats) -> Floats:
        """The `slopes` times ``weights``, summed over each shape."""
        cut, by_shape, by_contrast = self._slopes
        ends = np.searchsorted(self.which[cut], np.arange(self._count + 1))
        sums = [by_shape[:, a:b] @ weights[cut[a:b]] for a, b in pairwise(ends)]
        last = np.bincount(self.which, weights * by_contrast, self._count)
        return np.column_stack([np.reshape(sums, (-1, len(by_shape))), last])
