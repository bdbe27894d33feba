"""The mode, found together with the model error and the prior's width of highest evidence."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.budget import Item, ModelBudget
from eitfx.calibration.sources.source import Body, Source
from eitfx.posterior.evidence import Covariance, maximise_evidence
from eitfx.posterior.likelihood import Likelihood
from eitfx.posterior.mode import Mode, find_mode
from eitfx.posterior.posterior import Posterior

type Errors = Mapping[Source[Body], Floats]
"""For each source, a factor of the covariance of packed(R)."""

# One round each. Sharp edges give no gradient away from themselves, so they start soft.
_EDGES = (0.8, 0.4, 0.2, 0.0)
# Of the signal. No mesh is better than this, and evidence cannot see errors that look like a body.
# A smooth prior cannot draw the edges of real objects, and gets twice as much.
_LEAST_ERROR = 0.01
_EXCESS, _PRIOR = "excess noise", "prior"


def tune(raw: Posterior, errors: Errors | None) -> tuple[Posterior, Mode, ModelBudget | None]:
    """The posterior with the model's ``errors`` in it. With None, it is taken at its word."""
    contrast = raw.unknowns.prior.contrast
    if errors is None:
        if not (contrast.tunable or contrast.sharp):
            return raw, find_mode(raw), None
        return *_alternate(raw, {}, {})[:2], None

    (signal,) = raw.residual(np.zeros((1, raw.unknowns.dimension)))
    least = _LEAST_ERROR * (1 if contrast.sharp else 2) * raw.likelihood.in_volts(signal)
    white = least * raw.likelihood.white
    likelihood = raw.likelihood.with_error(white @ white.T)
    shapes = {source.name: likelihood.matrix @ factor for source, factor in errors.items()}
    posterior, mode, sizes = _alternate(
        replace(raw, likelihood=likelihood),
        shapes | {_EXCESS: likelihood.white},
        {source.name: source.most for source in errors},
    )
    return posterior, mode, _budget(posterior.likelihood, errors, sizes, least)


def _alternate(
    raw: Posterior, shapes: Mapping[str, Floats], most: Mapping[str, float]
) -> tuple[Posterior, Mode, Mapping[str, float]]:
    """Alternate between the mode, and the sizes of highest evidence when linearised there.

    ``shapes`` are factors of covariances of the whitened residual.
    """
    prior, rank = raw.unknowns.prior, len(raw.likelihood.target)
    tuned = prior.terms if prior.contrast.tunable else 0
    # Each starts as large as the noise: from much above that, it can take the signal for itself.
    starts = {name: np.sqrt(rank) / (np.linalg.norm(shape) or 1) for name, shape in shapes.items()}
    y: Floats = np.zeros(raw.unknowns.dimension)
    for edge in _EDGES:
        (r,), (J,) = raw.with_prior(prior.softened(edge)).linearise(y[None])
        guess = Covariance(
            np.ones(rank),
            J[:, tuned:] / raw.unknowns.spread,
            {**shapes, _PRIOR: J[:, :tuned] / raw.unknowns.spread},
            starts | {_PRIOR: 1.0},
        )
        best = maximise_evidence(J @ y - r, guess, most=most)
        if tuned:
            prior, y[:tuned] = prior.tuned(y[:tuned], best.sizes.get(_PRIOR, 1))
        factors = (F for name, F in best.scaled(2).items() if name != _PRIOR)
        error = sum((F @ F.T for F in factors), start=np.zeros((rank, rank)))
        posterior = replace(
            raw.with_prior(prior.softened(edge)), likelihood=raw.likelihood.with_error(error)
        )
        steps, tolerance = (6, 0.3) if edge else (30, 0.01)
        mode = find_mode(posterior, y, steps=steps, tolerance=tolerance)
        y = mode.point.copy()
    return posterior, mode, best.sizes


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
    return ModelBudget(items, sizes[_EXCESS], 1 - unexplained - sum(item.share for item in items))
