"""Which way a chest lies."""

from dataclasses import dataclass

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError, require_count
from eitfx.geometry.domain import Domain
from eitfx.geometry.slices import electrode_centers

NOTICE = "This is research software, and not a medical device. Do not base any care on it."
_ASIDE = 0.25  # the sine of the least angle between the two electrodes, seen from the middle


@dataclass(frozen=True, kw_only=True)
class Lungs:
    """Asks `series` for breaths and the measures of ventilation.

    Attributes:
        front: The electrode on the sternum, counted from 1.
        left: One on the subject's left side.
    """

    front: int
    left: int


def clinical_view(domain: Domain, lungs: Lungs) -> tuple[Floats, Floats]:
    """The middle of the belt, and the directions to the subject's left and front. As the right and
    the top of a picture, they show the chest from the feet."""
    for name, number in vars(lungs).items():
        require_count(f"[lungs] {name}", number, 1, domain.electrodes)
    centers = electrode_centers(domain)
    offsets = centers - (middle := centers.mean(axis=0))
    front, left = offsets[[lungs.front - 1, lungs.left - 1]]
    if domain.dimension == 3:
        axes = np.linalg.eigh(offsets.T @ offsets)[1].T
        normal = axes[abs(axes @ np.cross(front, left)).argmax()]
        front, left = (v - (v @ normal) * normal for v in (front, left))
    front = front / np.linalg.norm(front)
    aside = left - (left @ front) * front
    if np.linalg.norm(aside) < _ASIDE * np.linalg.norm(left):
        raise InputError(
            f"[lungs] left is {lungs.left}, which is in line with front = {lungs.front}; give an "
            "electrode at the subject's left side"
        )
    return middle, np.array([aside / np.linalg.norm(aside), front])
