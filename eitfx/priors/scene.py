"""An unknown number of objects on a faint smooth field, in a fixed number of parameters.

They are the field's; a switch that blurs all objects into bumps, or widens the field; and for each
of some slots, a switch between a resistive object, none and a conductive one, followed by that
object's own.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from eitfx.base.arrays import Floats, Ints, Mask
from eitfx.forward.batched import exponentiate
from eitfx.forward.jacobian import Tangent
from eitfx.geometry.domain import Domain
from eitfx.geometry.locating import Locator
from eitfx.priors.contrast import Contrast
from eitfx.priors.cuts import Cover, sides
from eitfx.priors.shapes import Points, Shapes
from eitfx.priors.things import Things

# By log-contrast, the width of a detailed edge over a cell's. A good conductor would stiffen every
# element that it reaches, and act too large.
_SHARPER = (2.5, 4.5), (0.6, 1.0)
# In radii: with cells of a longer side there is no detail, since its effect would swing.
_COARSE = 0.25
_MOST = 16  # log-contrast of overlapping objects: beyond it, rounding would spoil the Jacobians
_FAINTEST, _ROUGHEST = 0.01, 0.5  # the field's standard deviation
_NEARLY = 1.5  # times the blur of an edge
_WIDENED = -1.0  # the first switch is below this
SMOOTH_SHARE = 0.5  # of the odds of a smooth body: bumps have it, and so has a field


@dataclass(frozen=True, eq=False)
class Cast:
    """The objects of one scene: their ``signs``, and a row of parameters ``y`` for each."""

    signs: Floats
    y: Floats
    soft: bool = False

    def __len__(self) -> int:
        return len(self.signs)


@dataclass(frozen=True, eq=False)
class Placed:
    """The objects of a batch of scenes: for each its ``row`` and ``slot``, and what it is."""

    row: Ints
    slot: Ints
    shapes: Shapes
    log_contrasts: Floats
    edges: Floats
    derivatives: Callable[[], Floats]


@dataclass(frozen=True, eq=False)
class Scene(Contrast):
    """Where objects overlap, their contrasts multiply.

    Attributes:
        origin, unit: Of the coordinates in which the objects are.
        sharp_things, soft_things: The law of an object, and of a bump if there may be some.
        expected: The mean number of objects.
        modes: Of the field at a standard deviation of 1, ``(cells, terms)``.
        wide: What the field has in place of ``std`` where it is to explain the data alone.
        pinned: Parameters whose switches are taken in place of each sample's own.
        shown: The cells that it gives values for, if not all.
    """

    domain: Domain
    locator: Locator
    origin: Floats
    unit: float
    sharp_things: Things
    soft_things: Things | None
    slots: int
    expected: float
    modes: Floats
    std: float
    stated: bool
    keys: dict[str, object] = field(default_factory=dict)
    wide: float = 0.0
    pinned: Floats | None = None
    shown: Ints | None = None

    @property
    def terms(self) -> int:
        return self.modes.shape[1] + 1 + self.columns.size

    @cached_property
    def columns(self) -> Ints:
        """Where each slot's parameters are, its switch first."""
        size = self.slots * (1 + self.sharp_things.terms)
        return self.modes.shape[1] + 1 + np.arange(size).reshape(self.slots, -1)

    @cached_property
    def switches(self) -> Ints:
        return np.append(self.modes.shape[1], self.columns[:, 0])

    @cached_property
    def _on(self) -> float:
        return float(-ndtri(self.expected / self.slots / 2))

    @cached_property
    def _cells(self) -> tuple[Points, Floats]:
        at = slice(None) if self.shown is None else self.shown
        return self.points(self.domain.midpoints[at]), sides(self.domain)[at] / self.unit

    def on(self, cells: Ints) -> "Scene":
        return replace(self, modes=self.modes[cells], shown=cells)

    def reached(self, y: Floats) -> Ints:
        """The cells that an object of any of these scenes covers, or nearly does."""
        placed = self.placed(y)
        ramps = np.full(len(placed.row), _NEARLY)
        logs = placed.log_contrasts, placed.edges
        return np.unique(Cover(placed.shapes, *logs, *self._cells, ramps).cells)

    def points(self, x: Floats) -> Points:
        return Points((x - self.origin) / self.unit)

    def locate(self, x: Floats) -> tuple[Ints, Mask]:
        """See `Locator`; for points in the scene's coordinates."""
        return self.locator(self.origin + self.unit * x)

    def sides_at(self, x: Floats) -> Floats:
        return self._cells[1][self.locate(x)[0]]

    def things(self, soft: bool) -> Things:
        return self.soft_things if soft and self.soft_things else self.sharp_things

    def _settings(self, y: Floats) -> Floats:
        values = y[:, self.switches]
        if self.pinned is not None:
            values[:] = self.pinned[self.switches]
        return values

    def stds(self, y: Floats) -> Floats:
        """Of each scene's field, as a column."""
        return np.where(self._settings(y)[:, :1] < _WIDENED, self.wide or self.std, self.std)

    def _switched(self, y: Floats) -> tuple[np.ndarray, Floats]:
        """Whether each scene is soft, and the sign in each of its slots."""
        values = self._settings(y)
        soft = (values[:, 0] > 0) & (self.soft_things is not None)
        return soft, np.sign(values[:, 1:]) * (abs(values[:, 1:]) > self._on)

    def cast(self, y: Floats) -> Cast:
        (soft,), (signs,) = self._switched(y[None])
        return Cast(signs[signs != 0], y[self.columns[signs != 0, 1:]], bool(soft))

    def with_cast(self, y: Floats, cast: Cast) -> Floats:
        y, used = y.copy(), self.columns[: len(cast)]
        y[self.columns], y[self.switches[0]] = 0, cast.soft
        y[used[:, 0]], y[used[:, 1:]] = cast.signs * (self._on + 1), cast.y
        return y

    def without_objects(self, y: Floats) -> Floats:
        y = y.copy()
        y[..., self.columns] = 0
        return y

    def widened(self, y: Floats) -> Floats:
        """With the `wide` field, at 0, in place of all else."""
        y = y.copy()
        y[: self.terms], y[self.switches[0]] = 0, 2 * _WIDENED
        return y

    def idle(self, y: Floats) -> Ints:
        return np.setdiff1d(np.append(self.switches, self.columns), self.own(y))

    def own(self, y: Floats) -> Ints:
        """Where the parameters of the objects are that ``y`` has."""
        return self.columns[self._switched(y[None])[1][0] != 0, 1:].ravel()

    def pinned_to(self, y: Floats | None) -> "Scene":
        return replace(self, pinned=y)

    def log_odds(self, y: Floats) -> float:
        """The objects may stand in any slots. Where they compete, sharp scenes count in full and
        soft ones by `SMOOTH_SHARE`. A `wide` field counts in full, for itself and an empty body."""
        n, share = len(cast := self.cast(y)), self.expected / self.slots
        arrangements = math.log(math.perm(self.slots, n))
        chance = n * math.log(share / 2) + (self.slots - n) * math.log(1 - share)
        chance *= bool(n or not self.wide)
        chance += math.log(SMOOTH_SHARE) * bool(n and cast.soft)
        return arrangements + chance + float((y[self.switches] ** 2).sum()) / 2

    def placed(self, y: Floats) -> Placed:
        soft, signs = self._switched(y)
        row, slot = np.nonzero(signs)
        own, signs, soft = y[row[:, None], self.columns[slot, 1:]], signs[row, slot], soft[row]

        def each(method: Callable[[Things, Floats, Floats], Floats]) -> Floats:
            out = method(self.things(bool(soft.all())), own, signs)
            if soft.any() and not soft.all():
                out[soft] = method(self.things(True), own[soft], signs[soft])
            return out

        values = each(Things.values)
        shapes, edges = Shapes(values[:, :-1], len(self.origin)), soft * self.things(True).edge
        return Placed(row, slot, shapes, values[:, -1], edges, lambda: each(Things.derivatives))

    def log_field(self, y: Floats) -> Floats:
        return (self.stds(y) * y[:, : self.modes.shape[1]]) @ self.modes.T

    def covered(self, y: Floats) -> tuple[Floats, Placed, Cover]:
        """The contrast, and the objects behind it."""
        placed, logs = self.placed(y), self.log_field(y)
        cover = Cover(placed.shapes, placed.log_contrasts, placed.edges, *self._cells)
        at = placed.row[cover.which] * logs.shape[1] + cover.cells
        np.add.at(logs.reshape(-1), at, cover.values)
        return exponentiate(logs.clip(-_MOST, _MOST, out=logs)), placed, cover

    def __call__(self, y: Floats) -> Floats:
        return self.covered(y)[0]

    def detail(self, y: Floats, nodes: Floats) -> Floats | None:
        """Sharper edges, since a blurred object passes for a smaller and stronger one."""
        _, placed, coarse = self.covered(y[None])
        if not len(placed.row) or self.sides_at(placed.shapes.centers).max() > _COARSE:
            return None
        (cells, count, d), logs = nodes.shape, (placed.log_contrasts, placed.edges)
        points, sides = self.points(nodes.reshape(-1, d)), self._cells[1].repeat(count)
        fine = Cover(
            placed.shapes, *logs, points, sides, np.interp(placed.log_contrasts, *_SHARPER)
        )
        within = np.bincount(fine.cells, fine.values, cells * count).reshape(cells, count)
        return np.exp(within - np.bincount(coarse.cells, coarse.values, cells)[:, None])

    def traits(self, y: Floats) -> Floats:
        """An object's own parameters may be slow in what it does outside the body."""
        rows = []
        for some in np.array_split(y, len(y) // 64 + 1):
            placed = self.placed(some)
            cover = Cover(placed.shapes, placed.log_contrasts, placed.edges, *self._cells)
            own = np.column_stack(
                [cover.moments(self._cells[0].x, self.domain.volumes), placed.log_contrasts]
            )
            rows.append(own.reshape(len(some), own.size // len(some)))
        return np.hstack([y[:, : self.modes.shape[1]], np.vstack(rows), y[:, self.terms :]])

    def tangents(self, placed: Placed, cover: Cover) -> Iterator[tuple[Ints, Floats]]:
        """For each object: its cells, and their logarithms' derivatives by its parameters."""
        cuts = np.searchsorted(cover.which, np.arange(len(placed.row) + 1))
        slopes = cover.slopes()
        for start, stop, chain in zip(cuts, cuts[1:], placed.derivatives(), strict=False):
            yield cover.cells[start:stop], slopes[start:stop] @ chain.T

    def tangent(self, y: Floats) -> Tangent:
        _, placed, cover = self.covered(y[None])
        basis = np.zeros((len(self.modes), self.terms))
        basis[:, : self.modes.shape[1]] = self.stds(y[None]) * self.modes
        for slot, (cells, rows) in zip(placed.slot, self.tangents(placed, cover), strict=True):
            basis[cells[:, None], self.columns[slot, 1:]] = rows
        return np.ones(len(basis)), basis

    def with_adjoint(self, y: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        ratio, placed, cover = self.covered(y)

        def adjoint(weights: Floats) -> Floats:
            out = np.zeros(y.shape)
            out[:, : self.modes.shape[1]] = self.stds(y) * (weights @ self.modes)
            sums = cover.summed(weights[placed.row[cover.which], cover.cells])
            own = np.einsum("ntv,nv->nt", placed.derivatives(), sums)
            out[placed.row[:, None], self.columns[placed.slot, 1:]] = own
            return out

        return ratio, adjoint

    @property
    def settings(self) -> dict[str, object]:
        return self.keys | {"std": self.std}

    @property
    def nominal_background(self) -> None:
        return None

    @property
    def sharp(self) -> bool:
        return True

    @property
    def tunable(self) -> int:
        return 0 if self.stated else self.modes.shape[1]

    def tuned(self, factor: float, strongest: float) -> tuple["Scene", float]:
        std = float(np.clip(self.std * factor, _FAINTEST, _ROUGHEST))
        return replace(self, std=std), self.std / std
