"""The prior of objects, as users make it."""

import math
from collections.abc import Sequence

from eitfx.base.errors import InputError, require_count, require_positive
from eitfx.base.keys import Count, NonNegative, Positive
from eitfx.geometry.domain import Domain, Field, equivalent_radius
from eitfx.geometry.locating import Locator
from eitfx.priors.expansion import matern_modes
from eitfx.priors.prior import Kind, Prior
from eitfx.priors.scene import Scene
from eitfx.priors.things import Things

_MOST = 32
_LENGTH, _SMOOTHNESS = 0.4, 2.5  # of the field; the first in radii


class ObjectPrior(Prior):
    """An unknown number of objects with edges, on a faint smooth field.

    Each has a place, a size, a contrast and a shape, which may be thin, cornered or not convex.
    Those of one kind that overlap count as one object.

    Args:
        domain: Where it lives.
        most: There are at most this many, and two on average.
        radius: A typical one, give or take a factor of 3. By default 0.18 times that of a disk or
            ball as large as the domain.
        contrast: No object differs from the background by more than this factor.
        least_contrast: Nor by less than this. For plastic and metal in water, give 10 or so.
        metal_contrast: In place of ``contrast``, for conductive objects. The impedance of a
            metal's surface makes it act like a conductor of a modest contrast.
        std: Of the field, in the logarithm; 0 leaves it out. By default it is set from the data.
        terms: The length of the field's expansion.

    The other arguments are those of `Prior`.
    """

    def __init__(
        self,
        domain: Domain,
        *,
        most: Count = 8,
        radius: Positive | None = None,
        contrast: Positive = 1e4,
        least_contrast: Positive = 1.1,
        metal_contrast: Positive | None = None,
        std: NonNegative | None = None,
        terms: int = 64,
        background: Field | None = None,
        known: Sequence[str] = (),
    ) -> None:
        require_count("most", most, 1, _MOST)
        require_positive(radius=radius, std=std or None)
        if not 1 < least_contrast < contrast <= 1e6:
            raise InputError(
                f"least_contrast is {least_contrast} and contrast {contrast}; give factors with "
                "1 < least_contrast < contrast ≤ 1e6"
            )
        metal_contrast = contrast if metal_contrast is None else metal_contrast
        if not least_contrast < metal_contrast <= contrast:
            raise InputError(
                f"metal_contrast is {metal_contrast}; give a factor between least_contrast "
                f"({least_contrast}) and contrast ({contrast:g})"
            )
        weakest, strongest, ceiling = map(math.log, (least_contrast, contrast, metal_contrast))
        unit, low, high = equivalent_radius(domain), domain.points.min(0), domain.points.max(0)
        half, radius = (high - low) / 2 / unit, 0.18 * unit if radius is None else radius
        keys: dict[str, object] = {"kind": OBJECTS.name, "most": most, "radius": radius}
        keys |= {"contrast": contrast, "least_contrast": least_contrast}
        keys |= {"metal_contrast": metal_contrast}
        made = Scene(
            domain,
            Locator(domain),
            (low + high) / 2,
            unit,
            Things(half, radius / unit, 0.5, weakest, strongest, ceiling=ceiling),
            soft_things=None,
            slots=most,
            expected=min(2, most / 2),
            modes=matern_modes(domain, terms, _LENGTH * unit, _SMOOTHNESS).T.copy(),
            std=0.1 if std is None else std,
            stated=std is not None,
            keys=keys | {"length": _LENGTH * unit, "smoothness": _SMOOTHNESS},
        )
        super().__init__(domain, made, made.terms, background=background, known=known)


OBJECTS = Kind("objects", ObjectPrior)
