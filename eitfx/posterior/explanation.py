"""One way for objects to explain the data: how many of each kind, and about where."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eitfx.base.arrays import Floats, Ints
from eitfx.posterior.mode import Peak, find_mode
from eitfx.posterior.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Explanation(Peak):
    """A ``posterior`` with the prior's switches, if it has any, pinned as in its ``mode``."""

    @property
    def log_chance(self) -> float:
        """Of its switches' setting, under the prior."""
        contrast, y = self.posterior.unknowns.prior.contrast, self.mode.point
        return contrast.log_odds(y) - float((y[contrast.switches] ** 2).sum()) / 2

    @cached_property
    def free(self) -> Ints:
        """The parameters that it has a use for."""
        y = self.mode.point
        return np.setdiff1d(np.arange(len(y)), self.posterior.unknowns.prior.contrast.idle(y))


def pinned(posterior: Posterior, y: Floats | None) -> Posterior:
    prior = posterior.unknowns.prior
    return posterior.with_prior(replace(prior, contrast=prior.contrast.pinned_to(y)))


def switched(posterior: Posterior, y: Floats, like: Floats) -> Floats:
    """``y``, or each of its rows, with the switches of another point."""
    y, switches = y.copy(), posterior.unknowns.prior.contrast.switches
    y[..., switches] = like[switches]
    return y


def explanation(posterior: Posterior, start: Floats) -> Explanation:
    """The one that ``start`` belongs to."""
    mode = find_mode(own := pinned(posterior, start), start, steps=20, tolerance=0.1)
    return Explanation(own, replace(mode, point=switched(own, mode.point, start)))
