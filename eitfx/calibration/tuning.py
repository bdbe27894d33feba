"""The mode, found together with the model error and the prior's width of highest evidence."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.posterior.evidence import Sources, maximise_evidence
from eitfx.posterior.mode import Mode, find_mode
from eitfx.posterior.posterior import Posterior
from eitfx.priors.gaussian import GaussianPrior, InclusionPrior

# One round each. Sharp edges give no gradient away from themselves, so they start soft.
_EDGES = (0.8, 0.4, 0.2, 0.0)
# Of the signal. No mesh is better than this, and evidence cannot see errors that look like a body.
# A smooth prior cannot draw the edges of real objects, and gets twice as much.
_LEAST_ERROR = 0.01


def _width(prior: GaussianPrior, y: Floats, factor: float) -> float:
    """The standard deviation of highest evidence, ``factor`` times the present one, or more.

    Evidence averages over the body, so a single object would be an outlier of the field and its
    intervals far too narrow. The strongest anomaly, up to a point, counts as ordinary instead.
    In 3D that point is lower: more directions are informed, and a wide prior would make the
    posterior too curved for importance weights.
    """
    bound = 0.8 if prior.domain.dimension == 2 else 0.3
    strongest = float(abs(np.log(prior._contrast(y[None]))).max())
    return float(np.clip(max(prior._std * factor, min(strongest, bound)), 0.1, 2.0))


def tune(raw: Posterior, errors: Mapping[str, Floats]) -> tuple[Posterior, Mode, dict[str, float]]:
    """Alternate between the mode and the sizes that maximise the evidence of the linearised model.

    ``errors`` are factors of covariances of packed(R). With any, the noise may also turn out
    larger than ``raw`` has it.
    """
    prior, rank = raw.unknowns.prior, len(raw.likelihood.target)
    tunable = prior if isinstance(prior, GaussianPrior) and prior._tunable else None
    shapes: dict[str, Floats] = {}
    if errors:
        (signal,) = raw.residual(np.zeros((1, raw.unknowns.dimension)))
        share = _LEAST_ERROR * (1 if isinstance(prior, InclusionPrior) else 2)
        least = (share * raw.likelihood.in_volts(signal)) * raw.likelihood.white
        raw = replace(raw, likelihood=raw.likelihood.with_error(least @ least.T))
        shapes = {name: raw.likelihood.matrix @ factor for name, factor in errors.items()}
        shapes["excess noise"] = raw.likelihood.white
    elif tunable is None and not isinstance(prior, InclusionPrior):
        return raw, find_mode(raw), {}
    # Each starts as large as the noise: from much above that, it can take the signal for itself.
    starts = {name: np.sqrt(rank) / (np.linalg.norm(shape) or 1) for name, shape in shapes.items()}

    y: Floats = np.zeros(raw.unknowns.dimension)
    tuned = 0 if tunable is None else prior.terms
    for edge in _EDGES:
        posterior = raw.with_prior((tunable or prior)._softened(edge))
        (r,), (J,) = posterior.linearise(y[None])
        sources = Sources(
            np.ones(rank),
            J[:, tuned:] / raw.unknowns.spread,
            shapes | {"prior": J[:, :tuned]},
            starts | {"prior": 1.0},
        )
        sources = maximise_evidence(J @ y - r, sources)
        sizes = dict(sources.sizes)
        if tunable is not None:
            std = _width(tunable, y[:tuned], sizes.get("prior", 1))
            y[:tuned] *= tunable._std / std
            posterior = raw.with_prior(tunable := tunable._with_std(std))
        factors = (F for name, F in sources.scaled(2).items() if name != "prior")
        error = sum((F @ F.T for F in factors), start=np.zeros((rank, rank)))
        posterior = replace(posterior, likelihood=raw.likelihood.with_error(error))
        steps, tolerance = (6, 0.3) if edge else (30, 0.01)
        mode = find_mode(posterior, y, steps=steps, tolerance=tolerance)
        y = mode.point.copy()
    sizes.pop("prior", None)
    return posterior, mode, sizes
