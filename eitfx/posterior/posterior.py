"""The unnormalised posterior of the parameters, and its linearisation."""

from dataclasses import dataclass, replace

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.fronts import behind
from eitfx.forward.jacobian import conductivity_jacobian, contact_jacobian
from eitfx.forward.model import Model
from eitfx.measurements.protocol import packed
from eitfx.posterior.likelihood import Likelihood
from eitfx.posterior.unknowns import Unknowns
from eitfx.priors.parametrisation import Parametrisation


@dataclass(frozen=True, eq=False)
class Posterior:
    """Every method takes parameters ``(batch, dimension)``, and gives NaN for rows that fail."""

    model: Model
    unknowns: Unknowns
    likelihood: Likelihood

    def with_prior(self, prior: Parametrisation) -> "Posterior":
        return replace(self, unknowns=replace(self.unknowns, prior=prior))

    def resistance(self, y: Floats, sigma: Floats | None = None) -> Floats:
        sigma = self.unknowns.conductivity(y) if sigma is None else sigma
        return behind(self.model).solver.resistance(sigma, 1 / self.unknowns.impedances(y))

    def residual(self, y: Floats, sigma: Floats | None = None) -> Floats:
        """Whitened, ``(batch, rank)``."""
        return self.likelihood.residual(packed(self.resistance(y, sigma)))

    def trial_residual(self, y: Floats) -> Floats:
        """`residual` at points that a search tries, which may be wild enough to overflow."""
        with np.errstate(all="ignore"):
            return self.residual(y)

    def log_likelihood(self, y: Floats, sigma: Floats | None = None) -> Floats:
        return self.likelihood.log_density(self.residual(y, sigma))

    def linearise(self, y: Floats, along: "Directions | None" = None) -> tuple[Floats, Floats]:
        """The residuals and their Jacobians, ``(batch, rank, dimension)``; or their derivatives
        ``along`` fewer directions, which cost that much less."""
        unknowns, system, terms = (
            self.unknowns,
            behind(self.model).system,
            self.unknowns.prior.terms,
        )
        sigma, zeta = unknowns.conductivity(y), 1 / unknowns.impedances(y)
        fields, jacobians = behind(self.model).solver.potentials(sigma, zeta), []
        for k, potentials in enumerate(fields):
            scale, basis = unknowns.prior.tangent(y[k, :terms])
            tangent = scale * sigma[k], along.of(basis) if along else basis
            field = conductivity_jacobian(system, potentials, [tangent])
            by_contacts = contact_jacobian(system, potentials) * -zeta[k % len(zeta)]
            rest: list[Floats] = [np.empty((len(field), 0))]
            if unknowns.scaled is not None:
                by_level = self._by_level(unknowns.scaled * sigma[k], potentials, by_contacts)
                rest.append(unknowns.drift * by_level[:, None])
            others = unknowns.spread * np.hstack(rest + [by_contacts] * unknowns.contacts)
            whole = field + others @ along.vectors[terms:] if along else np.hstack([field, others])
            jacobians.append(self.likelihood.matrix @ whole)
        return self.likelihood.residual(packed(fields[:, system.dofs :])), np.array(jacobians)

    def _by_level(self, sigma: Floats, potentials: Floats, by_contacts: Floats) -> Floats:
        """The derivative of packed(R) by the logarithm of the background, which is ``sigma``
        where it is unknown and 0 elsewhere."""
        system = behind(self.model).system
        if sigma.all():  # R(cσ, z/c) = R(σ, z)/c
            return by_contacts.sum(axis=1) - packed(potentials[system.dofs :])
        tangent = sigma, np.ones((len(sigma), 1))
        return conductivity_jacobian(system, potentials, [tangent])[:, 0]


class Directions:
    """Some ``vectors`` of parameters, as columns. Most priors have one basis for all their
    tangents, so its product with them is kept."""

    def __init__(self, vectors: Floats) -> None:
        self.vectors = self._basis = self._product = vectors

    def of(self, basis: Floats) -> Floats:
        if basis is not self._basis:
            self._basis, self._product = basis, basis @ self.vectors[: basis.shape[1]]
        return self._product
