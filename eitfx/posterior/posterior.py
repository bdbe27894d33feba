"""The unnormalised posterior of the parameters, and its linearisation."""

from dataclasses import dataclass, replace

import numpy as np

from eitfx.base.arrays import Floats, half_square
from eitfx.base.fronts import behind
from eitfx.forward.jacobian import conductivity_jacobian, contact_jacobian
from eitfx.forward.model import Model
from eitfx.forward.solver import Solver
from eitfx.measurements.protocol import packed, unpacked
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

    def misfit(self, y: Floats) -> Floats:
        return half_square(self.residual(y))

    def log_likelihood(self, y: Floats, sigma: Floats | None = None) -> Floats:
        return self.likelihood.log_density(self.residual(y, sigma))

    def linearise(self, y: Floats, along: "Directions | None" = None) -> tuple[Floats, Floats]:
        """The residuals and their Jacobians, ``(batch, rank, dimension)``; or their derivatives
        ``along`` fewer directions, which cost that much less."""
        unknowns, system = self.unknowns, behind(self.model).system
        terms = unknowns.prior.terms
        sigma, zeta = unknowns.conductivity(y), 1 / unknowns.impedances(y)
        fields, jacobians = behind(self.model).solver.potentials(sigma, zeta), []
        for k, potentials in enumerate(fields):
            scale, basis = unknowns.prior.tangent(y[k, :terms])
            basis = along.of(basis) if along else basis
            if along or not len(idle := unknowns.prior.contrast.idle(y[k])):
                field = conductivity_jacobian(system, potentials, (scale * sigma[k], basis))
            else:
                tangent = scale * sigma[k], np.delete(basis, idle, axis=1)
                field = conductivity_jacobian(system, potentials, tangent)
                field = np.insert(field, idle - np.arange(len(idle)), 0, axis=1)
            others = self.by_nuisances(sigma[k], zeta[k % len(zeta)], potentials)
            whole = field + others @ along.vectors[terms:] if along else np.hstack([field, others])
            jacobians.append(self.likelihood.matrix @ whole)
        return self.likelihood.residual(packed(fields[:, system.dofs :])), np.array(jacobians)

    def by_nuisances(self, sigma: Floats, zeta: Floats, potentials: Floats) -> Floats:
        """The derivatives of packed(R) by the parameters that follow the prior's."""
        unknowns, system = self.unknowns, behind(self.model).system
        R = packed(potentials[system.dofs :])
        columns: list[Floats] = [np.empty((len(R), 0))]
        if unknowns.scaled is None and not unknowns.contacts:
            return columns[0]
        by_contacts = contact_jacobian(system, potentials) * -zeta
        if unknowns.scaled is not None:
            if unknowns.scaled.all():  # R(cσ, z/c) = R(σ, z)/c
                by_level: Floats = (by_contacts.sum(axis=1) - R)[:, None]
            else:
                tangent = unknowns.scaled * sigma, np.ones((len(sigma), 1))
                by_level = conductivity_jacobian(system, potentials, tangent)
            columns.append(unknowns.drift * by_level)
        return unknowns.spread * np.hstack(columns + [by_contacts] * unknowns.contacts)

    def misfit_and_gradient(self, y: Floats) -> tuple[Floats, Floats]:
        """For about two solves, however many parameters there are."""
        solver = behind(self.model).solver
        residuals, slopes = residual_and_gradient(solver, self.unknowns, self.likelihood, y)
        return half_square(residuals), slopes


def residual_and_gradient(
    solver: Solver, unknowns: Unknowns, likelihood: Likelihood, y: Floats, added: Floats | float = 0
) -> tuple[Floats, Floats]:
    """The residuals with something ``added``, and the gradient of half their squares."""
    residuals, L = np.zeros((len(y), len(likelihood.target))) + added, len(unknowns.impedance)

    def weigh(rows: slice, R: Floats) -> Floats:
        residuals[rows] += likelihood.residual(packed(R))
        return unpacked(residuals[rows] @ likelihood.matrix / 2, L)

    ratio, adjoint = unknowns.prior.with_adjoint(y[:, : unknowns.prior.terms])
    sigma, zeta = unknowns.conductivity(y, ratio), 1 / unknowns.impedances(y)
    by_coefficients = solver.gradient(sigma, zeta, weigh)
    by_logs = by_coefficients[:, :-L] * sigma
    columns = [adjoint(by_logs)]
    if unknowns.scaled is not None:
        columns.append(unknowns.spread * unknowns.drift * (by_logs @ unknowns.scaled)[:, None])
    if unknowns.contacts:
        columns.append(-unknowns.spread * zeta * by_coefficients[:, -L:])
    return residuals, np.hstack(columns)


class Directions:
    """Some ``vectors`` of parameters, as columns. Most priors have one basis for all their
    tangents, so its product with them is kept."""

    def __init__(self, vectors: Floats) -> None:
        self.vectors = self._basis = self._product = vectors

    def of(self, basis: Floats) -> Floats:
        if basis is not self._basis:
            self._basis, self._product = basis, basis @ self.vectors[: basis.shape[1]]
        return self._product
