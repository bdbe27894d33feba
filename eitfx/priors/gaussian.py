"""Priors for real objects, built on Gaussian random fields."""

import copy
import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError, require_positive
from eitfx.forward.batched import exponentiate
from eitfx.forward.jacobian import Tangent
from eitfx.geometry.domain import Domain, Field, electrode_facets, equivalent_radius
from eitfx.priors.expansion import karhunen_loeve
from eitfx.priors.prior import BasisPrior, require_terms


def _field(domain: Domain, terms: int, length: float, smoothness: float) -> Floats:
    require_terms(domain, terms)
    require_positive(length=length, smoothness=min(smoothness, 100))
    return karhunen_loeve(domain.midpoints, domain.volumes, terms, length, smoothness)


class GaussianPrior(BasisPrior):
    """log(σ / background) is a Matérn field, as a truncated Karhunen–Loève expansion.

    Args:
        domain: Where it lives.
        std: The field's standard deviation. By default it is set from the data.
        length: Its correlation length. By default 0.3 times the radius of a disk, or 0.35 times
            that of a ball, as large as the domain.
        smoothness: Matérn's ν; ``math.inf`` gives the squared exponential covariance.
        terms: The length of the expansion.

    The other arguments are those of `Prior`.
    """

    _nominal_background = None

    def __init__(
        self,
        domain: Domain,
        *,
        std: float | None = None,
        length: float | None = None,
        smoothness: float = 1.5,
        terms: int = 256,
        background: Field | None = None,
        known: Sequence[str] = (),
    ) -> None:
        require_positive(std=std)
        if length is None:
            length = (0.3 if domain.dimension == 2 else 0.35) * equivalent_radius(domain)
        modes = _field(domain, terms, length, smoothness)
        super().__init__(domain, (std or 1.0) * modes, background=background, known=known)
        self._tunable, self._std = std is None, std or 1.0
        kind = (
            {"kind": "matern", "smoothness": smoothness}
            if math.isfinite(smoothness)
            else {"kind": "squared-exponential"}
        )
        self._settings |= kind | {"std": self._std, "length": length}

    def _with_std(self, std: float) -> "GaussianPrior":
        other = copy.copy(self)
        other._basis, other._std = self._basis * (std / self._std), std
        other._settings = self._settings | {"std": std}
        return other


class InclusionPrior(BasisPrior):
    """Sharp objects in a uniform background, as the level sets of a Matérn field φ.

    The conductivity is the background's over ``contrast`` where φ is low, and ``contrast`` times
    it where φ is high. A resistive object's edge mixes conductivities and a conductive one's mixes
    resistivities. Either way the object then acts as if it ended in the middle of its edge.

    Args:
        domain: Where it lives.
        contrast: The ratio of an object's conductivity to the background's, or its reciprocal.
        share: The part of the domain that objects are expected to fill, both kinds together.
        edge: The width of an object's edge, in standard deviations of φ.
        length: The correlation length of φ, about the radius of an object. By default 0.35 times
            the radius of a disk or ball as large as the domain.
        smoothness: Matérn's ν.
        clearance: Objects keep about this far from the electrodes, where a speck could otherwise
            stand in for any error of the model. By default 0.07 radii; 0 lets them touch.
        terms: The length of the expansion of φ.

    The other arguments are those of `Prior`.
    """

    _nominal_background = None

    def __init__(
        self,
        domain: Domain,
        *,
        contrast: float = 50.0,
        share: float = 0.1,
        edge: float = 0.1,
        length: float | None = None,
        smoothness: float = 2.5,
        clearance: float | None = None,
        terms: int = 128,
        background: Field | None = None,
        known: Sequence[str] = (),
    ) -> None:
        require_positive(contrast=contrast, edge=edge)
        if not (contrast > 1 and 0 < share < 1):
            raise InputError(
                f"contrast is {contrast} and share {share}; give 0 < share < 1 < contrast"
            )
        length = 0.35 * equivalent_radius(domain) if length is None else length
        clearance = 0.07 * equivalent_radius(domain) if clearance is None else clearance
        modes = _field(domain, terms, length, smoothness)
        if clearance > 0:
            electrodes = KDTree(
                domain.points[np.concatenate(electrode_facets(domain))].mean(axis=1)
            )
            modes *= np.tanh((electrodes.query(domain.midpoints)[0] / clearance) ** 2)
        super().__init__(domain, modes, background=background, known=known)
        self._depth, self._level, self._edge = 1 - 1 / contrast, -ndtri(share / 2), edge
        self._threshold = min(2.0, 2 / (1 + 1 / contrast))
        self._settings |= {"kind": "level-set", "contrast": contrast, "share": share, "edge": edge}
        self._settings |= {"length": length, "smoothness": smoothness, "clearance": clearance}

    def _softened(self, edge: float) -> "InclusionPrior":
        other = copy.copy(self)
        other._edge = max(edge, self._edge)
        return other

    def _indicators(self, y: Floats) -> tuple[Floats, Floats]:
        """Logistic steps: near one inside resistive objects, and inside conductive ones."""
        rising = exponentiate(((y / self._edge) @ self._basis.T).clip(-300, 300))
        level = math.exp(min(self._level / self._edge, 300))
        return 1 / (1 + level * rising), rising / (rising + level)

    def _contrast(self, y: Floats) -> Floats:
        resistive, conductive = self._indicators(y)
        return (1 - self._depth * resistive) / (1 - self._depth * conductive)

    def _tangent(self, y: Floats) -> Tangent:
        h = np.array(self._indicators(y))
        slope = (self._depth * h * (1 - h) / (1 - self._depth * h)).sum(axis=0)
        # Cells far from every edge add nothing but time.
        slope = np.where(slope > 1e-4 * slope.max(), slope, 0)
        return slope / self._edge * self._free, self._basis
