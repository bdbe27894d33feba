"""The unnormalised posterior of the parameters, and its linearisation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eitfx.base.arrays import Floats, Mask
from eitfx.forward.jacobian import conductivity_jacobian, contact_jacobian
from eitfx.forward.model import Model
from eitfx.forward.protocol import packed
from eitfx.inference.likelihood import Likelihood
from eitfx.priors.prior import Prior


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
    """

    prior: Prior
    background: Floats
    impedance: Floats
    scaled: Mask | None = None
    contacts: bool = False

    @property
    def uniform(self) -> bool:
        return self.prior.distribution == "uniform"

    @property
    def dimension(self) -> int:
        return self.prior.terms + (self.scaled is not None) + self.contacts * len(self.impedance)

    @property
    def spread(self) -> float:
        """Gives the logarithm of an unknown background or impedance a standard deviation of 1."""
        return 12**0.5 if self.uniform else 1.0

    @cached_property
    def _unit_background(self) -> bool:
        return self.scaled is None and bool((self.background == 1).all())

    def background_factor(self, y: Floats) -> Floats:
        """``(batch, 1)``; only where the background is unknown."""
        return np.exp(self.spread * y[:, self.prior.terms, None])

    def impedances(self, y: Floats) -> Floats:
        """``(batch, L)``, or ``(1, L)`` if they are known."""
        if not self.contacts:
            return self.impedance[None]
        return self.impedance * np.exp(self.spread * y[:, -len(self.impedance) :])

    def conductivity(self, y: Floats) -> Floats:
        sigma = self.prior._contrast(y[:, : self.prior.terms])
        if not self._unit_background:
            sigma *= self.background
        if self.scaled is not None:
            np.multiply(sigma, self.background_factor(y), out=sigma, where=self.scaled)
        return sigma


@dataclass(frozen=True, eq=False)
class Posterior:
    """Every method takes parameters ``(batch, dimension)``."""

    model: Model
    unknowns: Unknowns
    likelihood: Likelihood

    def resistance(self, y: Floats, sigma: Floats | None = None) -> Floats:
        sigma = self.unknowns.conductivity(y) if sigma is None else sigma
        return self.model._solver.resistance(sigma, 1 / self.unknowns.impedances(y))

    def residual(self, y: Floats, sigma: Floats | None = None) -> Floats:
        """Whitened, ``(batch, rank)``."""
        return self.likelihood.residual(packed(self.resistance(y, sigma)))

    def log_likelihood(self, y: Floats, sigma: Floats | None = None) -> Floats:
        return self.likelihood.log_density(self.residual(y, sigma))

    def linearise(self, y: Floats) -> tuple[Floats, Floats]:
        """The residuals and their Jacobians, ``(batch, rank, dimension)``."""
        unknowns, system = self.unknowns, self.model._system
        sigma, zeta = unknowns.conductivity(y), 1 / unknowns.impedances(y)
        fields = self.model._solver.potentials(sigma, zeta)
        jacobians = np.empty((len(y), len(self.likelihood.target), unknowns.dimension))
        for k, potentials in enumerate(fields):
            scale, basis = unknowns.prior._tangent(y[k, : unknowns.prior.terms])
            tangents = [(scale * sigma[k], basis)]
            if unknowns.scaled is not None:
                column = np.full((len(scale), 1), unknowns.spread)
                tangents.append((unknowns.scaled * sigma[k], column))
            jacobian = conductivity_jacobian(system, potentials, tangents)
            if unknowns.contacts:
                contact = contact_jacobian(system, potentials) * (-unknowns.spread * zeta[k])
                jacobian = np.hstack([jacobian, contact])
            jacobians[k] = self.likelihood.matrix @ jacobian
        return self.likelihood.residual(packed(fields[:, system.dofs :])), jacobians
