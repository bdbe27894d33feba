"""From the shifts' sums to posterior moments and their errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from eitfx.base.arrays import Floats
from eitfx.sampling.tally import Tally

LEAST_ESS = 100  # gives a mean to a tenth of a standard deviation, and 2.5 draws in each 2.5% tail


@dataclass(frozen=True)
class Estimate:
    """Posterior moments of each cell's conductivity and then of each quantity.

    Attributes:
        errors: Of ``mean``: the spread between shifts and the bias that they share, in quadrature.
        rms_error: The same in the maximum norm over the cells. Without the bias it is the paper's.
    """

    mean: Floats
    std: Floats
    errors: Floats
    rms_error: float
    ess: float
    log_evidence: float
    samples: int
    failed: int


def combine(tallies: Sequence[Tally], center: Floats, volumes: Floats, *, chains: bool) -> Estimate:
    """Each shift gives a ratio of weighted sums, and the estimate is their average."""
    R, cells = len(tallies), len(volumes)
    first, second = np.stack([t.moments / t.weights[0] for t in tallies], axis=1)
    mean = first.mean(axis=0)
    variance = np.maximum(second.mean(axis=0) - mean**2, 0)
    spread = (first - mean) ** 2 / (R * (R - 1))

    # A ratio's bias falls as one over its nodes, so the ratio of all shifts' sums has 1/R of it.
    log_sums = np.array([np.log(t.weights) + np.array([1, 2]) * t.log_scale for t in tallies])
    bias = softmax(log_sums[:, 0]) @ (mean - first) * R / (R - 1)

    samples = sum(tally.count for tally in tallies)
    log_sum, log_squares = logsumexp(log_sums, axis=0)
    ess = np.exp(2 * log_sum - log_squares)
    if chains:
        # As many independent draws as would give the errors that the shifts show.
        weights = volumes / (center + mean)[:cells] ** 2
        squared_error = weights @ spread.sum(axis=0)[:cells]
        ess = min(weights @ variance[:cells] / (squared_error or np.inf), samples)
    return Estimate(
        mean=center + mean,
        std=np.sqrt(variance),
        errors=np.sqrt(spread.sum(axis=0) + bias**2),
        rms_error=float(np.sqrt(spread[:, :cells].max(axis=1).sum() + (bias[:cells] ** 2).max())),
        ess=float(ess),
        log_evidence=float(log_sum - np.log(samples)),
        samples=samples,
        failed=sum(tally.failed for tally in tallies),
    )
