"""R̂ and the effective share of the draws, for traces ``(quantities, chains, draws)``."""

import numpy as np
from scipy.special import ndtri

from eitfx.base.arrays import Floats


def long_chains(traces: Floats) -> Floats:
    """Rank-normalised, and split."""
    from arviz_stats.base import array_stats  # slow to load, and seldom needed

    return np.array([array_stats.rhat(traces), array_stats.ess(traces, relative=True)])


def _ranks(values: Floats) -> Floats:
    """From 1, and the mean for those that are equal, as after a move that was refused."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (counts.cumsum() - (counts - 1) / 2)[which]


def short_chains(traces: Floats) -> Floats:
    """For many chains that are too short for autocorrelations. The spread of their means
    tells what their draws are worth, and R̂ is between their pooled first and second halves."""
    ranks = np.array([*map(_ranks, traces.reshape(len(traces), -1))])
    traces = ndtri(ranks / (ranks.shape[1] + 1)).reshape(traces.shape)
    variance, length = traces.var(axis=(1, 2)), traces.shape[2]
    late, early = (half.mean(axis=(1, 2)) for half in np.array_split(traces, 2, axis=2))
    share = variance / traces.mean(axis=2).var(axis=1) / length
    return np.array([np.sqrt(1 + (late - early) ** 2 / variance), share])
