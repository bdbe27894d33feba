"""A cheap likeness of a posterior of objects, to steer Markov chains by.

Objects move within a small part of the body. There the model is solved exactly. The faint field
outside acts linearly, and each contact by itself.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import expit

from eitfx.base.arrays import Floats, half_square
from eitfx.base.fronts import behind
from eitfx.forward.condensed import condensed
from eitfx.forward.jacobian import conductivity_jacobian, contact_jacobian
from eitfx.forward.model import Engine
from eitfx.forward.solver import Solver
from eitfx.measurements.protocol import packed
from eitfx.posterior.likelihood import Likelihood
from eitfx.posterior.posterior import Posterior, residual_and_gradient
from eitfx.posterior.unknowns import Unknowns

_KNEES = np.array([-1.5, 1.5])
_TOLERABLE = 0.2  # error of the misfit; with more, chains stick in the tails
_WIDER = 1.5  # than the draws: scenes that far from the centre are still in it


def _curves(logs: Floats) -> tuple[Floats, Floats]:
    """Three functions of each log-factor on a contact's impedance, and their slopes. It adds to
    the electrode's own voltage without bound, but shunts current only up to a point."""
    rises = expit(logs[..., None] + _KNEES)
    values = np.concatenate([np.expm1(logs)[..., None], rises - expit(_KNEES)], axis=-1)
    return values, np.concatenate([np.exp(logs)[..., None], rises * (1 - rises)], axis=-1)


def _of_contacts(engine: Engine, sigma: Floats, z: Floats, fields: Floats) -> Floats:
    """What each of the `_curves` adds to packed(R), ``(pairs, L, 3)``."""
    logs = np.multiply.outer(_KNEES, np.eye(len(z))).reshape(-1, len(z))
    R = engine.solver.resistance(np.tile(sigma, (len(logs), 1)), np.exp(-logs) / z)
    changes = packed(R - fields[engine.system.dofs :]).reshape(len(_KNEES), len(z), -1)
    known = np.array([contact_jacobian(engine.system, fields).T / -z[:, None], *changes])
    conditions = np.vstack([_curves(np.zeros(1))[1], _curves(_KNEES)[0]])
    return np.tensordot(np.linalg.inv(conditions), known, 1).T


@dataclass(frozen=True, eq=False)
class Window:
    """The ``unknowns`` of its cells, and their ``solver``. The rest of the body adds ``outside``
    times the departure from the ``center`` to the residual, and unknown ``contacts`` add their
    `_curves`."""

    solver: Solver
    unknowns: Unknowns
    likelihood: Likelihood
    center: Floats
    outside: Floats
    contacts: Floats

    def misfit_and_gradient(self, y: Floats) -> tuple[Floats, Floats]:
        """Like a `Posterior`'s."""
        change, logs = np.split(y - self.center, [self.outside.shape[1]], axis=1)
        curves, rates = _curves(logs)
        added = change @ self.outside.T + curves.reshape(len(y), -1) @ self.contacts.T
        residuals, within = residual_and_gradient(
            self.solver, self.unknowns, self.likelihood, y, added
        )
        by_logs = ((residuals @ self.contacts).reshape(rates.shape) * rates).sum(axis=2)
        return half_square(residuals), np.hstack([within + residuals @ self.outside, by_logs])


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
    matrix, terms, scaled = posterior.likelihood.matrix, prior.terms, unknowns.scaled
    outside = np.zeros((matrix.shape[1], terms + (scaled is not None)))
    by_cells = partial(conductivity_jacobian, engine.system, fields)
    outside[:, : scene.modes.shape[1]] = by_cells((beyond * prior.free, scene.modes))
    outside *= scene.stds(center[None])
    if scaled is not None:
        outside[:, [terms]] = by_cells((beyond * scaled, np.full((len(sigma), 1), unknowns.drift)))
    contacts = _of_contacts(engine, sigma, z, fields) if unknowns.contacts else outside[:, :0]
    inside = Unknowns(
        replace(prior, contrast=scene.on(cells), free=prior.free[cells]),
        unknowns.background[cells],
        z,
        None if scaled is None else scaled[cells],
        pinned=unknowns.pinned,
    )
    effects = matrix @ outside, matrix @ contacts.reshape(len(contacts), contacts[0].size)
    made = Window(solver, inside, posterior.likelihood, center, *effects)
    errors = made.misfit_and_gradient(draws)[0] - posterior.misfit(draws)
    return made if errors.std() < _TOLERABLE else None
