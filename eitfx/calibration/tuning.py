"""The mode, found together with the model error and the prior's width of highest evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.budget import Item, ModelBudget
from eitfx.calibration.correction import Correction, Errors, Weights
from eitfx.calibration.sources.mesh import MESH
from eitfx.calibration.sources.source import bounds
from eitfx.posterior.evidence import Bounds, Covariance, maximise_evidence
from eitfx.posterior.likelihood import Likelihood
from eitfx.posterior.mode import Mode, find_mode
from eitfx.posterior.posterior import Posterior
from eitfx.priors.parametrisation import Parametrisation

# One round each. Sharp edges give no gradient away from themselves, so they start soft.
_EDGES = (0.8, 0.4, 0.2, 0.0)
_MORE_ROUNDS = 3  # at most, while the mesh still moves
# Of the signal. No mesh is better than this, and evidence cannot see errors that look like a body.
# A smooth prior cannot draw the edges of real objects, and gets twice as much.
_LEAST_ERROR = 0.01
_EXCESS, _PRIOR = "excess noise", "prior"


@dataclass(frozen=True)
class Tuned:
    """A posterior with the model's errors in it, and its mode.

    Attributes:
        budget: The sizes of those errors, unless the model was taken at its word.
        points: Those of the mesh, in the fitted body.
        shift: What that body and a finer mesh add to packed(R) at the mode.
    """

    posterior: Posterior
    mode: Mode
    budget: ModelBudget | None
    points: Floats
    shift: Floats


def at_its_word(raw: Posterior) -> Tuned:
    contrast, points = raw.unknowns.prior.contrast, raw.model.domain.points
    shift = np.zeros(raw.likelihood.matrix.shape[1])
    if not (contrast.tunable or contrast.sharp):
        return Tuned(raw, find_mode(raw), None, points, shift)
    prior = raw.unknowns.prior
    y: Floats = np.zeros(raw.unknowns.dimension)
    for edge in _EDGES:
        prior, posterior, mode, _ = _round(raw.with_prior(prior), y, edge, {}, {})
        y = mode.point
    return Tuned(posterior, mode, None, points, shift)


def tune(
    raw: Posterior, errors: Errors, better: Correction, offset: Floats | None, *, floor: bool
) -> Tuned:
    """Alternate between the mode, the sizes of highest evidence when linearised there, and the
    correction of the model there, which starts as ``offset``.

    With a ``floor``, the error is at least a small share of the signal.
    """
    prior = raw.unknowns.prior
    y: Floats = np.zeros(raw.unknowns.dimension)
    (signal,) = raw.residual(y[None])
    least = _LEAST_ERROR * (1 if prior.contrast.sharp else 2) * raw.likelihood.in_volts(signal)
    least *= floor
    white = least * raw.likelihood.white
    floored = raw.likelihood.with_error(white @ white.T)

    corrected: Weights = {}  # those at which the offset was found
    for edge in (*_EDGES, *[0.0] * _MORE_ROUNDS):
        if offset is not None:
            errors = {s: offset[:, None] if s.name == MESH.name else F for s, F in errors.items()}
        current = replace(raw, likelihood=floored if offset is None else floored.corrected(offset))
        shapes = {source.name: floored.matrix @ factor for source, factor in errors.items()}
        prior, posterior, mode, sizes = _round(
            current.with_prior(prior), y, edge, shapes | {_EXCESS: floored.white}, bounds(errors)
        )
        y, matrix, unknowns = mode.point, posterior.likelihood.matrix, posterior.unknowns
        weights = {
            source.name: -(sizes.get(source.name, 0) ** 2) * (mode.residual @ matrix @ factor)
            for source, factor in errors.items()
        }
        before, settled = offset, better.settled(weights, corrected)
        if settled and not edge:
            break
        # The better model is costly, so it waits for the last mode but one, unless the mesh moves.
        if edge == _EDGES[-2] or not settled:
            (sigma,), (z,) = unknowns.conductivity(y[None]), unknowns.impedances(y[None])
            offset, corrected = better.offset(sigma, z, errors, weights), weights
    budget = _budget(posterior.likelihood, errors, sizes, least)
    moves = [F @ weights[s.name] for s, F in errors.items() if s.motion or s.name == MESH.name]
    shift = sum(moves, start=np.zeros(matrix.shape[1]) if before is None else before)
    return Tuned(posterior, mode, budget, better.points + better.displacement(weights), shift)


def _round(
    raw: Posterior, y: Floats, edge: float, shapes: Mapping[str, Floats], limits: Bounds
) -> tuple[Parametrisation, Posterior, Mode, Mapping[str, float]]:
    """The prior and the sizes of highest evidence about ``y``, and the mode that they give.

    ``shapes`` are factors of covariances of the whitened residual.
    """
    prior, rank = raw.unknowns.prior, len(raw.likelihood.target)
    tuned = prior.terms if prior.contrast.tunable else 0
    # Each starts as large as the noise: from much above that, it can take the signal for itself.
    starts = {name: np.sqrt(rank) / (np.linalg.norm(shape) or 1) for name, shape in shapes.items()}
    (r,), (J,) = raw.with_prior(prior.softened(edge)).linearise(y[None])
    guess = Covariance(
        np.ones(rank),
        J[:, tuned:] / raw.unknowns.spread,
        {**shapes, _PRIOR: J[:, :tuned] / raw.unknowns.spread},
        starts | {_PRIOR: 1.0},
    )
    best, y = maximise_evidence(J @ y - r, guess, bounds=limits), y.copy()
    if tuned:
        prior, y[:tuned] = prior.tuned(y[:tuned], best.sizes.get(_PRIOR, 1))
    factors = (F for name, F in best.scaled(2).items() if name != _PRIOR)
    error = sum((F @ F.T for F in factors), start=np.zeros((rank, rank)))
    posterior = replace(
        raw.with_prior(prior.softened(edge)), likelihood=raw.likelihood.with_error(error)
    )
    steps, tolerance = (6, 0.3) if edge else (30, 0.01)
    return prior, posterior, find_mode(posterior, y, steps=steps, tolerance=tolerance), best.sizes


def _budget(
    likelihood: Likelihood, errors: Errors, sizes: Mapping[str, float], least: float
) -> ModelBudget:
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
