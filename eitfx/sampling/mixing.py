"""Whether Markov chains have forgotten where they began.

The spread between shifts cannot tell: it is as small for many chains that never moved as for
independent draws, and blind to a bias that they all have from their starts. So each chain is
compared with itself, by the rank-normalised split R̂ and effective sample size of Vehtari, Gelman,
Simpson, Carpenter and Bürkner (2021). A slow parameter can bias a fast conductivity, so every
parameter is looked at, and the misfit too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.posterior.posterior import Posterior
from eitfx.sampling.proposals.proposal import Chains
from eitfx.sampling.quantities import batch_size

_FEWEST_DRAWS = 8  # of a chain, so that each half of it has an autocorrelation


@dataclass(frozen=True)
class Mixing:
    """Of the slowest of the parameters and the misfit.

    Attributes:
        rhat: 1 if the halves of all chains have one distribution, and otherwise more.
        effective: The effective draws of a whole chain.
    """

    rhat: float
    effective: float


def measure_mixing(posterior: Posterior, shifts: Sequence[Floats], chains: Chains) -> Mixing | None:
    """From each shift's draws, in the order of their nodes. None if there are too few of them."""
    from arviz_stats.base import array_stats  # slow to load, and seldom needed

    length = min(len(shifts[0]) // chains.count, chains.draws)
    if length < _FEWEST_DRAWS:
        return None
    block = length * chains.count
    y = np.vstack([draws[: len(draws) // block * block] for draws in shifts])
    step = batch_size(len(posterior.model.domain.cells))
    misfit = np.concatenate(
        [posterior.log_likelihood(y[k : k + step]) for k in range(0, len(y), step)]
    )
    values = np.column_stack([y, misfit]).reshape(-1, length, chains.count, y.shape[1] + 1)
    traces = values.transpose(3, 0, 2, 1).reshape(y.shape[1] + 1, -1, length)
    with np.errstate(divide="ignore", invalid="ignore"):  # a chain that never moved has no variance
        rhat, share = array_stats.rhat(traces), array_stats.ess(traces, relative=True)
    return Mixing(float(rhat.max()), float(share.min()) * chains.draws)
