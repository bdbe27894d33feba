"""The mode, found together with the model error and the prior's width of highest evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.budget import Item, ModelBudget
from eitfx.calibration.correction import Correction, Errors, Weights, linear_effect
from eitfx.calibration.sources.source import Body, bounds
from eitfx.posterior.evidence import Bounds, Covariance, maximise_evidence
from eitfx.posterior.likelihood import Likelihood
from eitfx.posterior.mode import Mode, find_mode, laplace_evidence
from eitfx.posterior.posterior import Posterior
from eitfx.priors.parametrisation import Parametrisation

# One round each. Sharp edges give no gradient away from themselves, so they start soft.
_EDGES = (0.8, 0.4, 0.2, 0.0)
# While the mesh still moves, there are more. The last keep the sizes, which could swing for ever.
_MORE_ROUNDS, _LAST_ROUNDS = 2, 4
# Of the signal. No mesh is better than this, and evidence cannot see errors that look like a body.
# A smooth prior cannot draw the edges of real objects, and gets twice as much.
_LEAST_ERROR = 0.01
_EXCESS, _PRIOR = "excess noise", "prior"

type Sizes = Mapping[str, float]


@dataclass(frozen=True)
class Tuned:
    """A posterior with the model's errors in it, and its mode.

    Attributes:
        budget: The sizes of those errors, unless the model was taken at its word.
        points: Those of the mesh, in the fitted body.
        shift: What that body and a finer mesh add to packed(R) at the mode.
        settled: Whether the search for that body has converged.
    """

    posterior: Posterior
    mode: Mode
    budget: ModelBudget | None
    points: Floats
    shift: Floats
    settled: bool = True


@dataclass(frozen=True)
class _Round:
    """The ``prior`` and ``sizes`` of highest evidence about a point, and the mode with them."""

    prior: Parametrisation
    sizes: Sizes
    posterior: Posterior
    mode: Mode

    @property
    def evidence(self) -> float:
        return laplace_evidence(self.posterior, self.mode)

    def weights(self, errors: Errors) -> Weights:
        pull = -self.mode.residual @ self.posterior.likelihood.matrix
        return {s.name: self.sizes.get(s.name, 0) ** 2 * (pull @ F) for s, F in errors.items()}


def at_its_word(raw: Posterior) -> Tuned:
    prior, points = raw.unknowns.prior, raw.model.domain.points
    shift = np.zeros(raw.likelihood.matrix.shape[1])
    if not (prior.contrast.tunable or prior.contrast.sharp):
        return Tuned(raw, find_mode(raw), None, points, shift)
    y: Floats = np.zeros(raw.unknowns.dimension)
    for edge in _EDGES:
        found = _round(raw.with_prior(prior), y, edge, {}, {})
        prior, y = found.prior, found.mode.point
    return Tuned(found.posterior, found.mode, None, points, shift)


def tune(raw: Posterior, errors: Errors, better: Correction, body: Body, *, literal: bool) -> Tuned:
    """Alternate between the mode, the sizes of highest evidence when linearised there, and the
    correction of the model there, which starts as that of the ``body``.

    Unless ``literal``, the error is at least a small share of the signal. The prior's rival then
    gets a chance too, if the model is corrected: its intervals leave no room for a wrong one.
    """
    prior = raw.unknowns.prior
    y: Floats = np.zeros(raw.unknowns.dimension)
    (signal,) = raw.residual(y[None])
    least = _LEAST_ERROR * (1 if prior.contrast.sharp else 2) * raw.likelihood.in_volts(signal)
    least *= not literal
    white = least * raw.likelihood.white
    floored = raw.likelihood.with_error(white @ white.T)

    corrected: Weights = {}  # those at which the offset was found
    contested = better.better is not None and not literal
    held: Sizes | None = None
    for count, edge in enumerate((*_EDGES, *[0.0] * (_MORE_ROUNDS + _LAST_ROUNDS)), 1):
        shift = np.zeros(floored.matrix.shape[1]) if body.offset is None else body.offset
        shift = shift - linear_effect(errors, better.base)
        current = replace(raw, model=better.model, likelihood=floored.corrected(shift))
        shapes = {s.name: floored.matrix @ F for s, F in errors.items()} | {_EXCESS: floored.white}
        step = partial(_round, edge=edge, shapes=shapes, limits=bounds(errors), sizes=held)
        found = step(current.with_prior(prior), y)
        if edge == _EDGES[-2] and contested and (rival := prior.rival(y[: prior.terms])):
            other = step(current.with_prior(rival[0]), np.append(rival[1], y[prior.terms :]))
            found = max(found, other, key=lambda each: each.evidence)
        prior, y, weights = found.prior, found.mode.point, found.weights(errors)
        moves = (F @ weights[s.name] for s, F in errors.items() if s.motion or s.numerical)
        tuned = Tuned(
            found.posterior,
            found.mode,
            _budget(found.posterior.likelihood, errors, found.sizes, least),
            better.shape(weights).points,
            sum(moves, start=shift),
            better.settled(weights, corrected, roughly=True),
        )
        if (settled := better.settled(weights, corrected)) and not edge:
            break
        held = found.sizes if count >= len(_EDGES) + _MORE_ROUNDS else None
        # The better model is costly, so it waits for the last mode but one, unless the mesh moves.
        if edge == _EDGES[-2] or not settled:
            unknowns, corrected = found.posterior.unknowns, weights
            (sigma,), (z,) = unknowns.conductivity(y[None]), unknowns.impedances(y[None])
            better, body, errors = better.following(body, errors, sigma, z, weights)
    return tuned


def _round(
    raw: Posterior,
    y: Floats,
    edge: float,
    shapes: Mapping[str, Floats],
    limits: Bounds,
    sizes: Sizes | None = None,
) -> _Round:
    """About ``y``, unless the ``sizes`` are given. ``shapes`` are factors of covariances of the
    whitened residual."""
    prior, rank = raw.unknowns.prior, len(raw.likelihood.target)
    if sizes is None:
        tuned = prior.terms if prior.contrast.tunable else 0
        sizes = _sizes(raw.with_prior(prior.softened(edge)), y, tuned, shapes, limits)
        if tuned:
            y = y.copy()
            prior, y[:tuned] = prior.tuned(y[:tuned], sizes.get(_PRIOR, 1))
    factors = (sizes[name] * shape for name, shape in shapes.items() if name in sizes)
    error = sum((F @ F.T for F in factors), start=np.zeros((rank, rank)))
    posterior = replace(
        raw.with_prior(prior.softened(edge)), likelihood=raw.likelihood.with_error(error)
    )
    steps, tolerance = (6, 0.3) if edge else (30, 0.01)
    mode = find_mode(posterior, y, steps=steps, tolerance=tolerance)
    return _Round(prior, sizes, posterior, mode)


def _sizes(
    raw: Posterior, y: Floats, tuned: int, shapes: Mapping[str, Floats], limits: Bounds
) -> Sizes:
    """Of highest evidence when linearised at ``y``, with one for the first ``tuned`` parameters."""
    (r,), (J,) = raw.linearise(y[None])
    # Each starts as large as the noise: from much above that, it can take the signal for itself.
    starts = {name: len(r) ** 0.5 / (np.linalg.norm(shape) or 1) for name, shape in shapes.items()}
    guess = Covariance(
        np.ones(len(r)),
        J[:, tuned:] / raw.unknowns.spread,
        {**shapes, _PRIOR: J[:, :tuned] / raw.unknowns.spread},
        starts | {_PRIOR: 1.0},
    )
    return maximise_evidence(J @ y - r, guess, bounds=limits).sizes


def _budget(likelihood: Likelihood, errors: Errors, sizes: Sizes, least: float) -> ModelBudget:
    """Whitened, all errors add up to the identity, so each has a share of its trace."""

    def share(whitened: Floats) -> float:
        return float(np.linalg.norm(whitened) ** 2 / len(whitened))

    items = tuple(
        Item(source, size, share(size * likelihood.matrix @ factor))
        for source, factor in errors.items()
        if (size := sizes.get(source.name)) is not None
    )
    unexplained = share(np.hypot(least, sizes[_EXCESS]) * likelihood.white)
    noise = 1 - unexplained - sum(item.share for item in items)
    return ModelBudget(items, sizes[_EXCESS], unexplained, noise)
