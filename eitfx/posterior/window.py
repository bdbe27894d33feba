"""A cheap likeness of a posterior of objects, to steer Markov chains by.

Objects move within a small part of the body. There the model is solved exactly. The faint field
outside, and the contacts, act linearly.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.fronts import behind
from eitfx.forward.condensed import condensed
from eitfx.forward.jacobian import conductivity_jacobian, contact_jacobian
from eitfx.forward.solver import Solver
from eitfx.posterior.likelihood import Likelihood
from eitfx.posterior.posterior import Posterior, residual_and_gradient
from eitfx.posterior.unknowns import Unknowns

_TOLERABLE = 0.5  # error of the misfit; a trajectory's own is about 0.6
_WIDER = 1.5  # than the draws: scenes that far from the centre are still in it


@dataclass(frozen=True, eq=False)
class Window:
    """The ``unknowns`` of its cells, and their ``solver``. The rest adds ``outside`` times the
    departure from the ``center`` to the residual; for the ``contacts``, that of z itself."""

    solver: Solver
    unknowns: Unknowns
    likelihood: Likelihood
    center: Floats
    outside: Floats
    contacts: slice

    def misfit_and_gradient(self, y: Floats) -> tuple[Floats, Floats]:
        """Like a `Posterior`'s."""
        change = y - self.center
        change[:, self.contacts] = np.expm1(change[:, self.contacts])
        parts = self.solver, self.unknowns, self.likelihood
        residuals, within = residual_and_gradient(*parts, y, change @ self.outside.T)
        slopes = residuals @ self.outside
        slopes[:, self.contacts] *= 1 + change[:, self.contacts]
        slopes[:, : within.shape[1]] += within
        return (residuals**2).sum(axis=1) / 2, slopes


def window(posterior: Posterior, center: Floats, draws: Floats) -> Window | None:
    """Around the objects of some ``draws`` of one explanation, if it is small enough to pay,
    and true enough at them."""
    unknowns, engine, prior = posterior.unknowns, behind(posterior.model), posterior.unknowns.prior
    if (scene := prior.scene) is None:
        return None
    spread = _WIDER * (draws - center)
    cells = scene.reached(np.vstack([center, draws, center + spread]))
    (sigma,), (z,) = unknowns.conductivity(center[None]), unknowns.impedances(center[None])
    if (solver := condensed(engine.system, cells, sigma, 1 / z)) is None:
        return None

    beyond, fields = sigma.copy(), engine.fields(sigma, z)
    beyond[cells] = 0
    outside, terms = np.zeros((posterior.likelihood.matrix.shape[1], len(center))), prior.terms
    by_cells = partial(conductivity_jacobian, engine.system, fields)
    outside[:, : scene.modes.shape[1]] = by_cells((beyond * prior.free, scene.modes))
    outside *= scene.stds(center[None])
    if (scaled := unknowns.scaled) is not None:
        outside[:, [terms]] = by_cells((beyond * scaled, np.full((len(sigma), 1), unknowns.drift)))
    contacts = slice(terms + (scaled is not None), None)
    if unknowns.contacts:
        outside[:, contacts] = contact_jacobian(engine.system, fields) / -z
    inside = Unknowns(
        replace(prior, contrast=scene.on(cells), free=prior.free[cells]),
        unknowns.background[cells],
        z,
        None if scaled is None else scaled[cells],
        pinned=unknowns.pinned,
    )
    likelihood = posterior.likelihood
    made = Window(solver, inside, likelihood, center, likelihood.matrix @ outside, contacts)
    errors = made.misfit_and_gradient(draws)[0] - (posterior.residual(draws) ** 2).sum(axis=1) / 2
    return made if errors.std() < _TOLERABLE else None
