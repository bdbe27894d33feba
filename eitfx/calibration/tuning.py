"""The mode, found together with the model error and the prior's width of highest evidence."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from eitfx.base.arrays import Floats, rms
from eitfx.calibration.budget import Item, ModelBudget
from eitfx.calibration.correction import Correction, Errors, Weights, linear_effect
from eitfx.calibration.sources.source import Body, bounds
from eitfx.posterior.evidence import Bounds, Covariance, maximise_evidence
from eitfx.posterior.likelihood import Likelihood
from eitfx.posterior.mode import Peak, find_mode
from eitfx.posterior.posterior import Posterior
from eitfx.priors.parametrisation import Parametrisation

# One round each. Sharp edges give no gradient away from themselves, so they start soft.
_EDGES = (0.8, 0.4, 0.2, 0.0)
# While the mesh still moves, there are more. The last keep the sizes, which could swing for ever.
_MORE_ROUNDS, _LAST_ROUNDS = 2, 4
# Of the signal. No mesh is better than this, and evidence cannot see errors that look like a body.
# A smooth prior cannot draw the edges of real objects, and gets twice as much.
LEAST_ERROR, ROUNDED = 0.01, 2
# An object at the wall has up to so many times the signal that the contacts cannot mimic.
_LIKE_CONTACTS = 3
_EXCESS, _PRIOR = "excess noise", "prior"

type Sizes = Mapping[str, float]


@dataclass(frozen=True)
class Parts:
    """A ``bare`` likelihood, and errors of its residual: their ``shapes``, ``sizes`` and
    ``limits``.

    ``spare`` is the white noise in it, in volts, that a prior with edges would not have.
    """

    bare: Likelihood
    shapes: Mapping[str, Floats] = field(default_factory=dict)
    sizes: Sizes = field(default_factory=dict)
    limits: Bounds = field(default_factory=dict)
    spare: float = 0.0

    def likelihood(self, *without: str) -> Likelihood:
        names = (name for name in self.shapes if name in self.sizes and name not in without)
        factors, rank = (self.sizes[k] * self.shapes[k] for k in names), len(self.bare.target)
        return self.bare.with_error(sum((F @ F.T for F in factors), start=np.zeros((rank, rank))))


@dataclass(frozen=True)
class Stage:
    """How far the correction has come: the ``body`` has the offset found at these ``weights``."""

    better: Correction
    body: Body
    errors: Errors
    weights: Weights | None = None


@dataclass(frozen=True, eq=False)
class Tuned(Peak):
    """A posterior with the model's errors in it, and its mode.

    Attributes:
        budget: The sizes of those errors, unless the model was taken at its word.
        points: Those of the mesh, in the fitted body.
        shift: What that body and a finer mesh add to packed(R) at the mode.
        settled: Whether the search for that body has converged.
        parts: What the likelihood is made of.
        stage: From which another tuning can go on.
    """

    budget: ModelBudget | None
    points: Floats
    shift: Floats
    parts: Parts
    settled: bool = True
    stage: Stage | None = None


@dataclass(frozen=True, eq=False)
class _Round(Peak):
    """The ``prior`` and the errors of highest evidence about a point, and the mode with them."""

    prior: Parametrisation
    parts: Parts

    def weights(self, errors: Errors) -> Weights:
        pull = -self.mode.residual @ self.posterior.likelihood.matrix
        sizes = self.parts.sizes
        return {s.name: sizes.get(s.name, 0) ** 2 * (pull @ F) for s, F in errors.items()}


def _beginning(raw: Posterior, start: Floats | None) -> tuple[Floats, tuple[float, ...]]:
    return (np.zeros(raw.unknowns.dimension), _EDGES) if start is None else (start, _EDGES[-2:])


def at_its_word(raw: Posterior, start: Floats | None, stage: Stage | None) -> Iterator[Tuned]:
    """Like `tune`, without any errors of the model."""
    prior, points = raw.unknowns.prior, raw.model.domain.points
    shift, (y, edges) = np.zeros(raw.likelihood.matrix.shape[1]), _beginning(raw, start)
    if not (prior.contrast.tunable or prior.contrast.sharp):
        yield Tuned(raw, find_mode(raw), None, points, shift, Parts(raw.likelihood))
        return
    for edge in edges:
        found = _round(raw.with_prior(prior), y, edge, {}, {})
        prior, y = found.prior, found.mode.point
        yield Tuned(found.posterior, found.mode, None, points, shift, found.parts)


def _signal(raw: Posterior, stage: Stage) -> float:
    """The data's departure from the background, in volts. On driven electrodes nearly all of it can
    be the contacts', and a share of that would drown any object."""
    plain = raw.with_prior(raw.unknowns.prior.plain())
    (residual,) = plain.residual(np.zeros((1, raw.unknowns.dimension)))
    if not stage.better.active:
        return raw.likelihood.in_volts(residual)
    whitened = np.column_stack([residual, raw.likelihood.matrix @ stage.body.by_contacts])
    whole, contacts = np.split(np.linalg.solve(raw.likelihood.white, whitened), [1], axis=1)
    beside = whole - contacts @ np.linalg.lstsq(contacts, whole)[0]
    return min(rms(whole), _LIKE_CONTACTS * rms(beside))


def tune(
    raw: Posterior,
    start: Floats | None,
    stage: Stage | None,
    *,
    first: Stage,
    literal: bool,
) -> Iterator[Tuned]:
    """Alternate between the mode, the sizes of highest evidence when linearised there, and the
    correction of the model there, from this ``stage`` or the ``first``. Yields after each round.

    Unless ``literal``, the error is at least a small share of the signal. The prior's rival then
    gets a chance too, if the model is corrected: its intervals leave no room for a wrong one.
    """
    prior, (y, edges) = raw.unknowns.prior, _beginning(raw, start)
    sharp = 0.0 if literal else LEAST_ERROR * _signal(raw, first)
    least = sharp if prior.contrast.sharp else ROUNDED * sharp
    white = least * raw.likelihood.white
    floored = raw.likelihood.with_error(white @ white.T)

    stage = stage or first
    contested = stage.better.active and not literal
    held: Sizes | None = None
    for count, edge in enumerate((*edges, *[0.0] * (_MORE_ROUNDS + _LAST_ROUNDS)), 1):
        better, body = stage.better, stage.body
        errors, corrected = stage.errors, stage.weights or {}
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
        yield Tuned(
            found.posterior,
            found.mode,
            _budget(found.posterior.likelihood, errors, found.parts.sizes, least),
            better.shape(weights).points,
            sum(moves, start=shift),
            replace(found.parts, spare=math.sqrt(least**2 - sharp**2)),
            better.settled(weights, corrected, roughly=True),
            stage,
        )
        if (settled := better.settled(weights, corrected)) and not edge:
            break
        held = found.parts.sizes if count >= len(edges) + _MORE_ROUNDS else None
        # The better model is costly, so it waits for the last mode but one, unless the mesh moves.
        if edge == _EDGES[-2] or not settled:
            if (
                stage.weights is None
                and better.known.any()
                and better.settled(weights, {}, roughly=True)
            ):
                weights = {}  # so small a move since a reference may stand in for the mesh's error
            unknowns = found.posterior.unknowns
            (sigma,), (z,) = unknowns.conductivity(y[None]), unknowns.impedances(y[None])
            detail = partial(unknowns.prior.detail, y)
            stage = Stage(*better.following(body, errors, sigma, z, weights, detail), weights)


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
    prior = raw.unknowns.prior
    if sizes is None:
        tuned = prior.contrast.tunable
        sizes = _sizes(raw.with_prior(prior.softened(edge)), y, tuned, shapes, limits)
        if tuned:
            prior, y = prior.tuned(y, sizes.get(_PRIOR, 1))
    parts = Parts(raw.likelihood, shapes, sizes, limits)
    posterior = replace(raw.with_prior(prior.softened(edge)), likelihood=parts.likelihood())
    steps, tolerance = (6, 0.3) if edge else (30, 0.01)
    mode = find_mode(posterior, y, steps=steps, tolerance=tolerance)
    return _Round(posterior, mode, prior, parts)


def as_loud_as_noise(shapes: Mapping[str, Floats], variance: float = 1) -> dict[str, float]:
    """Sizes to start from. From much above them, an error can take the signal for itself."""
    return {
        k: (len(F) * variance) ** 0.5 / float(np.linalg.norm(F) or 1) for k, F in shapes.items()
    }


def _sizes(
    raw: Posterior, y: Floats, tuned: int, shapes: Mapping[str, Floats], limits: Bounds
) -> Sizes:
    """Of highest evidence when linearised at ``y``, with one for the first ``tuned`` parameters."""
    (r,), (J,) = raw.linearise(y[None])
    guess = Covariance(
        np.ones(len(r)),
        J[:, tuned:] / raw.unknowns.spread,
        {**shapes, _PRIOR: J[:, :tuned] / raw.unknowns.spread},
        as_loud_as_noise(shapes) | {_PRIOR: 1.0},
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
