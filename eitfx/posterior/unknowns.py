"""Everything that is sampled, and the coefficients of the forward model that it stands for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eitfx.base.arrays import Floats, Mask
from eitfx.priors.laws import Law
from eitfx.priors.parametrisation import Parametrisation

_DRIFT = 0.1  # of the background between reference and data: temperature, water level


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Parameters → coefficients. The prior's own parameters come first, then those of the
    background and of the contact impedances where these are unknown.

    Attributes:
        prior: The contrast against the background.
        background: The background conductivity of each cell, or the centre of its prior.
        impedance: Likewise for the contact impedances.
        scaled: The cells whose background has one unknown factor, if any has.
        contacts: Whether the contact impedances are unknown.
        pinned: Whether a reference has measured the background.
    """

    prior: Parametrisation
    background: Floats
    impedance: Floats
    scaled: Mask | None = None
    contacts: bool = False
    pinned: bool = False

    @property
    def drift(self) -> float:
        """The standard deviation of the logarithm of the background's factor."""
        return _DRIFT if self.pinned else 1.0

    @property
    def law(self) -> Law:
        return self.prior.law

    @property
    def dimension(self) -> int:
        return self.prior.terms + (self.scaled is not None) + self.contacts * len(self.impedance)

    @property
    def spread(self) -> float:
        """One over the standard deviation of a parameter."""
        return self.law.spread

    @cached_property
    def _unit_background(self) -> bool:
        return self.scaled is None and bool((self.background == 1).all())

    def _factor(self, y: Floats) -> Floats:
        """On the background of the `scaled` cells, as a column."""
        return np.exp(self.drift * self.spread * y[:, self.prior.terms, None])

    def _typical(self, ratio: Floats) -> Floats:
        """The median over those cells, as a column."""
        assert self.scaled is not None
        filled = (self.prior.domain.volumes * self.scaled).cumsum()
        cells = np.searchsorted(filled, (np.arange(512) + 0.5) / 512 * filled[-1])
        return np.median(ratio[:, cells], axis=1, keepdims=True)

    @cached_property
    def _plain(self) -> Floats:
        return self.prior.plain().ratio(np.zeros((1, self.prior.terms)))

    def relative(self, y: Floats) -> Floats:
        """The conductivity over the background.

        With no reference to pin the background, the prior's field and the unknown factor can
        trade a constant. The background is then what most of the body has: the median.
        """
        ratio = self.prior.ratio(y[:, : self.prior.terms]) / self._plain
        if self.scaled is not None and not self.pinned:
            ratio[:, self.scaled] /= self._typical(ratio)
        return ratio

    def level(self, y: Floats) -> Floats:
        """That background in the first of the `scaled` cells, as a column."""
        assert self.scaled is not None
        cell = self.scaled.argmax()
        level = self.background[cell] * self._plain[0, cell] * self._factor(y)
        if self.pinned:
            return level
        return level * self._typical(self.prior.ratio(y[:, : self.prior.terms]) / self._plain)

    def impedances(self, y: Floats) -> Floats:
        """``(batch, L)``, or ``(1, L)`` if they are known."""
        if not self.contacts:
            return self.impedance[None]
        return self.impedance * np.exp(self.spread * y[:, -len(self.impedance) :])

    def conductivity(self, y: Floats, ratio: Floats | None = None) -> Floats:
        """The prior's ``ratio`` is overwritten, if it is given."""
        sigma = self.prior.ratio(y[:, : self.prior.terms]) if ratio is None else ratio
        if not self._unit_background:
            sigma *= self.background
        if self.scaled is not None:
            factor = self._factor(y)
            sigma *= factor if self.scaled.all() else np.where(self.scaled, factor, 1)
        return sigma
