"""From a mode to a sample of its basin and the basin's evidence, by sequential Monte Carlo."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from eitfx.base.arrays import Floats, systematic
from eitfx.posterior.explanation import Explanation
from eitfx.sampling.hamilton import ACCEPTED, Frame, Walkers

PARTICLES = 16
_KEPT = 0.7  # the share of the particles that stay effective in a stage
_STAGES = 40  # at most


@dataclass(frozen=True)
class Annealed:
    """Particles ``y``, a log-``evidence``, and the misfit's mean ``curvature`` among them."""

    y: Floats
    evidence: float
    curvature: Floats


def anneal(explanation: Explanation, rng: np.random.Generator) -> Annealed:
    """The Gaussian at the mode turns into the posterior as fast as the weights allow."""
    posterior, mode = explanation.posterior, explanation.mode
    y, free = mode.point, explanation.free
    frame = Frame.of(y, free, (J := mode.jacobian[:, free]).T @ J)
    x = rng.standard_normal((PARTICLES, len(y)))
    walkers = Walkers(posterior, [frame], np.zeros(PARTICLES, dtype=int), x)
    evidence = float(posterior.likelihood.log_density(0 * mode.residual)) + explanation.log_chance
    left, step = 1.0, 0.4
    for stage in range(_STAGES, 0, -1):
        rises = left * np.geomspace(1e-4, 1, 50)
        weights = softmax(-rises[:, None] * np.minimum(walkers.excess, 1e12), axis=1)
        enough = np.flatnonzero((weights**2).sum(axis=1) * PARTICLES * _KEPT < 1)
        k = enough.max(initial=0) if stage > 1 else -1
        evidence += logsumexp(-rises[k] * walkers.excess) - np.log(PARTICLES)
        walkers.select(systematic(weights[k], PARTICLES, rng.random()))
        left -= rises[k]
        count = int(np.clip(1.5 / step, 2, 8))
        step *= np.exp(walkers.move(rng, step, count, 1 - left).mean() - ACCEPTED)
        if left <= 0:
            break
    jacobians = posterior.linearise(walkers.y[:: PARTICLES // 4])[1][:, :, free]
    return Annealed(walkers.y, evidence, np.nanmean([J.T @ J for J in jacobians], axis=0))
