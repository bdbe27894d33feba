"""What one object is likely to be: from standard normal parameters to its shape and contrast.

Lengths are in radii of the body. The parameters are the centre's, one for the size, one for the
contrast, the stretch's and the harmonics'. In 3D a last one draws it out into an upright rod.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.special import expit, ndtr, ndtri

from eitfx.base.arrays import Floats
from eitfx.priors.shapes import FLAT, HARMONICS, Shapes

_STEP = 1e-7  # of forward differences
# The mean and the standard deviation of the logit of a log-contrast's place in its range. By
# default, about as many objects are under a factor of 10 as are like plastic or metal.
_BELOW, _VARIED = -0.7, 1.6
_STRETCH, _WAVES = 0.13, 0.35  # of a log semi-axis, and of a harmonic times its degree squared
_ROD = 0.8  # from about this value of its parameter, as for one object in five
_TAILS = 0.7  # most objects are plainer than a Gaussian would have it, and some much less so
_TIPS = 0.15  # the most that hollows add to the log of an object's reach: data would see a spike
_HOLLOW, _DEPTH = 0.3, 0.21  # the share with hollows and their R.M.S., from benchmarks/honesty.py


@dataclass(frozen=True, eq=False)
class Things:
    """The law of an object. Every method takes parameters ``(objects, terms)``.

    Attributes:
        half: The half sides of the box in which its centre is uniform.
        radius, spread: The median of a strong object's radius, and the standard deviation of its
            logarithm.
        weakest, strongest: The bounds of its |log contrast|.
        rough: A factor on the harmonics.
        edge: Half the width of its edge.
        ceiling: A lower upper bound, for a conductive one.
    """

    half: Floats
    radius: float
    spread: float
    weakest: float
    strongest: float
    rough: float = 1.0
    edge: float = 0.0
    ceiling: float = math.inf

    @property
    def dimension(self) -> int:
        return len(self.half)

    @cached_property
    def _strains(self) -> Floats:
        """An orthogonal basis of the symmetric matrices without trace, of norm √2."""
        d = self.dimension
        skew = np.eye(d * d) - np.eye(d * d).reshape(d, d, -1).transpose(1, 0, 2).reshape(d * d, -1)
        return 2**0.5 * null_space(np.vstack([skew, np.eye(d).ravel()])).T

    @cached_property
    def _degrees(self) -> Floats:
        """Of the stretch, which is 2, and of each harmonic's real and imaginary part."""
        return np.array([2] * len(self._strains) + [n for n, _ in HARMONICS[self.dimension]] * 2)

    @property
    def terms(self) -> int:
        return 2 * self.dimension + len(self._degrees)

    def log_contrasts(self, y: Floats, signs: Floats) -> Floats:
        share = expit(_VARIED * y[:, self.dimension + 1] + _BELOW)
        strongest = np.where(signs > 0, min(self.strongest, self.ceiling), self.strongest)
        return signs * (self.weakest + (strongest - self.weakest) * share)

    def _weakness(self, log_contrasts: Floats) -> Floats:
        """The log radius of a ball that disturbs a current like a perfect one of radius 1."""
        d, less = self.dimension, np.exp(-abs(log_contrasts))
        others = np.where(log_contrasts > 0, d - 1, 1 / (d - 1))
        return np.log((1 + others * less) / (1 - less)) / d

    def _swelling(self, waves: Floats, stretch: Floats | float, log_contrasts: Floats) -> Floats:
        """To second order, waves and a stretch add to the volume and, if strong, to the capacity,
        as much as this rise of the log radius."""
        d, degrees = self.dimension, self._degrees[len(self._strains) :]
        strong = np.tanh(log_contrasts / 2) ** 2 / (d - 1)
        added = waves**2 * (d / 2 + 0.5 / FLAT + np.outer(strong, degrees - 1))
        return np.log1p(3 * added.sum(axis=1)) / 3 + strong * np.log(np.cosh(stretch))

    def values(self, y: Floats, signs: Floats) -> Floats:
        """A row of `Shapes.values` for each, and then its log-contrast.

        Data first tell how much an object disturbs the current. So that is what the size's
        parameter sets, and the posterior has no bent ridge between size and contrast.
        """
        d, degrees, strains = self.dimension, self._degrees, len(self._strains)
        log_contrasts, form = self.log_contrasts(y, signs), y[:, d + 2 :][:, : len(degrees)]
        alike = degrees == degrees[:, None]
        form = form * (1 + _TAILS * form**2 @ (alike / alike.sum(axis=0))) / (d - 1) ** 0.5
        waves = form[:, strains:] * (self.rough * _WAVES / (d - 1) / degrees[strains:] ** 2)
        log_radii = math.log(self.radius) + self.spread * y[:, d] + self._weakness(log_contrasts)
        stretch = _STRETCH * np.linalg.norm(form[:, :strains], axis=1)
        log_radii -= self._swelling(waves, stretch, log_contrasts)
        S = (form[:, :strains] @ self._strains).reshape(-1, d, d) * (_STRETCH / 4)
        B = np.linalg.matrix_power(np.eye(d) - S + S @ S / 2, 4) * np.exp(-log_radii)[:, None, None]
        if d == 3:
            root = np.exp(-np.outer(np.logaddexp(0, 4 * (y[:, -1] - _ROD)), [0, 0, 0.35]))
            B *= root[:, None] * root[..., None]
        centers = self.half * (2 * ndtr(y[:, :d]) - 1)
        return np.column_stack([centers, B.reshape(-1, d * d), waves, log_contrasts])

    def shapes(self, y: Floats, signs: Floats) -> tuple[Shapes, Floats]:
        values = self.values(y, signs)
        return Shapes(values[:, :-1], self.dimension), values[:, -1]

    def hollowed(self, shapes: Shapes, log_contrasts: Floats, rng: np.random.Generator) -> Shapes:
        """Some with a deep, short wave more, at the same effect on a current.

        Data hardly tell a cross from a smaller disk. So that part of the prior is left out of the
        chains, which it would slow, and is drawn afterwards.
        """
        d, count, degrees = self.dimension, len(log_contrasts), self._degrees[len(self._strains) :]
        alike = degrees == rng.choice(degrees[degrees > 3], (count, 1))
        depths = _DEPTH * (rng.random((count, 1)) < _HOLLOW) / alike.sum(1, keepdims=True) ** 0.5
        more = alike * depths / (d - 1) * rng.standard_normal(alike.shape)

        def added(more: Floats) -> Shapes:
            values = shapes.values.copy()
            before = self._swelling(waves := values[:, d + d * d :], 0, log_contrasts)
            waves += more
            shrink = np.exp(self._swelling(waves, 0, log_contrasts) - before)
            values[:, d : d + d * d] *= shrink[:, None]
            return Shapes(values, d)

        growth = np.log(added(more).farthest / shapes.farthest).clip(_TIPS)
        return added(more * _TIPS / growth[:, None])

    def derivatives(self, y: Floats, signs: Floats) -> Floats:
        """Of the `values`, ``(objects, terms, values)``."""
        steps = _STEP * np.eye(self.terms + 1, self.terms)
        values = self.values((y[:, None] + steps).reshape(-1, self.terms), signs.repeat(len(steps)))
        values = values.reshape(len(y), len(steps), values.shape[1])
        return (values[:, :-1] - values[:, -1:]) / _STEP

    def ball(self, center: Floats, radius: float | np.floating) -> Floats:
        """The parameters of a ball that disturbs a current like a perfect one of this
        ``radius``."""
        y, d = np.zeros(self.terms), self.dimension
        y[:d] = ndtri(((center / self.half + 1) / 2).clip(0.01, 0.99))
        y[d] = np.clip(math.log(radius / self.radius) / self.spread, -2, 2)
        y[d + 1] = -0.15
        return y

    def rod(self, center: Floats, radius: float | np.floating) -> Floats:
        """Likewise, of an upright rod in 3D."""
        return np.append(self.ball(center * [1, 1, 0], radius)[:-1], _ROD + 0.7)

    def reach(self, y: Floats) -> Floats:
        """The ``radius`` of `ball`."""
        return self.radius * np.exp(self.spread * y[:, self.dimension])

    def milder(self, y: Floats) -> Floats:
        """With the same effects on a current, and contrasts within the lowest third."""
        y = y.copy()
        y[:, self.dimension + 1] = y[:, self.dimension + 1].clip(max=ndtri(1 / 3))
        return y

    def shifts(self, y: Floats, signs: Floats, sides: Floats, share: float) -> Floats:
        """Changes of each parameter that move the edge by about a ``share`` of these ``sides``, and
        by less for the higher harmonics.

        The contrast's changes the radius at a fixed effect on the current, as a blur does. That is
        of second order in the side.
        """
        d, coarse = self.dimension, sides / self.shapes(y, signs)[0].sizes
        uneven = share * (d - 1)  # tetrahedra are cut less evenly, which leaves the volume alone
        density = np.exp(-(y[:, :d] ** 2) / 2) / math.sqrt(2 * math.pi)
        by_center = uneven * sides[:, None] / (2 * self.half * density)
        by_form = np.outer(uneven * coarse / _STRETCH, np.ones(len(self._degrees)))
        weaker, stronger = (self._weakness(self.log_contrasts(y + h, signs)) for h in (-0.5, 0.5))
        blur = 2 * share * coarse**2
        by_contrast = blur / np.hypot(weaker - stronger, blur)
        return np.column_stack(
            [by_center, share * coarse / self.spread, by_contrast, by_form, *[0 * sides] * (d - 2)]
        )
