"""One way for objects to explain the data: how many of each kind, and about where."""

from dataclasses import dataclass, replace
from functools import cached_property

from eitfx.base.arrays import Floats
from eitfx.posterior.mode import Mode, find_mode, laplace_evidence
from eitfx.posterior.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Explanation:
    """A ``posterior`` with the prior's switches, if it has any, pinned as in its ``mode``."""

    posterior: Posterior
    mode: Mode

    @cached_property
    def evidence(self) -> float:
        return laplace_evidence(self.posterior, self.mode)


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
