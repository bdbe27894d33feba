"""The unnormalised posterior of the parameters, and its linearisation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eitfx.base.arrays import Floats, Mask
from eitfx.base.errors import SolverError
from eitfx.forward.jacobian import conductivity_jacobian, contact_jacobian
from eitfx.forward.model import Model
from eitfx.measurements.protocol import packed
from eitfx.posterior.likelihood import Likelihood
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
        drift: The standard deviation of the logarithm of the background's factor.
    """

    prior: Prior
    background: Floats
    impedance: Floats
    scaled: Mask | None = None
    contacts: bool = False
    drift: float = 1.0

    @property
    def uniform(self) -> bool:
        return self.prior.distribution == "uniform"

    @property
    def dimension(self) -> int:
        return self.prior.terms + (self.scaled is not None) + self.contacts * len(self.impedance)

    @property
    def spread(self) -> float:
        """One over the standard deviation of a parameter."""
        return 12**0.5 if self.uniform else 1.0

    @cached_property
    def _unit_background(self) -> bool:
        return self.scaled is None and bool((self.background == 1).all())

    def relative(self, y: Floats) -> Floats:
        """The conductivity over the background.

        With no reference to pin the background, the prior's field and the unknown factor can
        trade a constant. The background is then what most of the body has: the median.
        """
        ratio = self.prior._contrast(y[:, : self.prior.terms])
        ratio /= self.prior._contrast(np.zeros((1, self.prior.terms)))
        if self.scaled is not None and self.drift == 1:
            filled = (self.prior.domain.volumes * self.scaled).cumsum()
            cells = np.searchsorted(filled, (np.arange(512) + 0.5) / 512 * filled[-1])
            ratio[:, self.scaled] /= np.median(ratio[:, cells], axis=1, keepdims=True)
        return ratio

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
            factor = np.exp(self.drift * self.spread * y[:, self.prior.terms, None])
            sigma *= factor if self.scaled.all() else np.where(self.scaled, factor, 1)
        return sigma


@dataclass(frozen=True, eq=False)
class Posterior:
    """Every method takes parameters ``(batch, dimension)``."""

    model: Model
    unknowns: Unknowns
    likelihood: Likelihood

    def with_prior(self, prior: Prior) -> "Posterior":
        return replace(self, unknowns=replace(self.unknowns, prior=prior))

    def resistance(self, y: Floats, sigma: Floats | None = None) -> Floats:
        sigma = self.unknowns.conductivity(y) if sigma is None else sigma
        return self.model._solver.resistance(sigma, 1 / self.unknowns.impedances(y))

    def residual(self, y: Floats, sigma: Floats | None = None) -> Floats:
        """Whitened, ``(batch, rank)``."""
        return self.likelihood.residual(packed(self.resistance(y, sigma)))

    def trial_residual(self, y: Floats) -> Floats:
        """`residual` at points that a search tries: NaN where they are too wild to solve for."""
        with np.errstate(all="ignore"):
            try:
                return self.residual(y)
            except SolverError:
                if len(y) == 1:
                    return np.full((1, len(self.likelihood.target)), np.nan)
        return np.vstack([self.trial_residual(point[None]) for point in y])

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
                column = np.full((len(scale), 1), unknowns.drift * unknowns.spread)
                tangents.append((unknowns.scaled * sigma[k], column))
            jacobian = conductivity_jacobian(system, potentials, tangents)
            if unknowns.contacts:
                contact = contact_jacobian(system, potentials) * (-unknowns.spread * zeta[k])
                jacobian = np.hstack([jacobian, contact])
            jacobians[k] = self.likelihood.matrix @ jacobian
        return self.likelihood.residual(packed(fields[:, system.dofs :])), jacobians
