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

    def linearise(self, y: Floats) -> tuple[Floats, Floats]:
        """The residuals and their Jacobians, ``(batch, rank, dimension)``."""
        unknowns, system = self.unknowns, behind(self.model).system
        sigma, zeta = unknowns.conductivity(y), 1 / unknowns.impedances(y)
        fields = behind(self.model).solver.potentials(sigma, zeta)
        jacobians = np.empty((len(y), len(self.likelihood.target), unknowns.dimension))
        for k, potentials in enumerate(fields):
            scale, basis = unknowns.prior.tangent(y[k, : unknowns.prior.terms])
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
