"""Hamiltonian Monte Carlo about a Gaussian, for several chains side by side.

In the Gaussian's standard coordinates x, the energy is ½ |x|² + β V(x). The first term's flow is a
rotation and is exact, so only the posterior's departure from the Gaussian limits the step
(Shahbaba, Lan, Johnson and Neal, 2014). With β from 0 to 1, the one turns into the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from eitfx.base.arrays import Floats, Ints
from eitfx.posterior.posterior import Posterior
from eitfx.posterior.window import Window

ACCEPTED = 0.75  # the share of trajectories that steps are adapted to
_WILD = 8  # standard deviations of the prior, beyond which a trajectory has diverged


@dataclass(frozen=True, eq=False)
class Frame:
    """Parameters are ``center``, plus ``root`` · x on those that are ``free``.

    With a ``guide``, the forces are its, and the posterior only judges a trajectory's end.
    """

    center: Floats
    free: Ints
    root: Floats
    guide: Window | None = None

    @classmethod
    def of(cls, center: Floats, free: Ints, curvature: Floats) -> "Frame":
        """For the misfit's ``curvature`` in the free parameters."""
        unit = np.eye(len(free))
        return cls(center, free, solve_triangular(cholesky(unit + curvature), unit))

    def standard(self, y: Floats) -> Floats:
        x = np.zeros(y.shape)
        x[:, self.free] = solve_triangular(self.root, (y - self.center)[:, self.free].T).T
        return x


class Walkers:
    """Each has a row of ``x``, and one of the ``frames``, by ``which``.

    Attributes:
        y: Their parameters.
        excess: V, such that exp(−V) is the posterior's density over the Gaussian's.
    """

    def __init__(
        self, posterior: Posterior, frames: Sequence[Frame], which: Ints, x: Floats
    ) -> None:
        self._posterior, self.x = posterior, x
        self._groups = [(frames[k], np.flatnonzero(which == k)) for k in np.unique(which)]
        self.y, self.excess, self._force = self._evaluate(x)

    def _misfits(self, y: Floats, *, judged: bool) -> tuple[Floats, Floats]:
        """And their gradients. A guide's stand in for the misfits unless they are ``judged``."""
        misfit, slope, guided = np.empty(len(y)), np.empty(y.shape), np.zeros(len(y), dtype=bool)
        for frame, rows in self._groups:
            if frame.guide is not None:
                misfit[rows], slope[rows] = frame.guide.misfit_and_gradient(y[rows])
                guided[rows] = True
        if not guided.all():
            misfit[~guided], slope[~guided] = self._posterior.misfit_and_gradient(y[~guided])
        if judged and guided.any():
            misfit[guided] = self._posterior.misfit(y[guided])
        return misfit, slope

    def _evaluate(self, x: Floats, *, judged: bool = True) -> tuple[Floats, Floats, Floats]:
        y, force, excess = np.empty(x.shape), np.zeros(x.shape), np.empty(len(x))
        for frame, rows in self._groups:
            y[rows], at = frame.center, np.ix_(rows, frame.free)
            y[at] += x[at] @ frame.root.T
        wild = ~(abs(y).max(axis=1) < _WILD + abs(self._groups[0][0].center).max())
        y[wild] = self._groups[0][0].center
        with np.errstate(all="ignore"):
            misfit, slope = self._misfits(y, judged=judged)
        for frame, rows in self._groups:
            own, standard = y[at := np.ix_(rows, frame.free)], x[at]
            force[at] = standard - (slope[at] + own) @ frame.root
            excess[rows] = (own**2 - standard**2).sum(axis=1) / 2
            excess[rows] -= np.log(frame.root.diagonal()).sum()
        failed = wild | ~np.isfinite(misfit + force.sum(axis=1))
        return y, np.where(failed, np.inf, excess + misfit), np.where(failed[:, None], 0, force)

    def select(self, rows: Ints) -> None:
        """Replace them by copies of those in ``rows``, which have the same frames."""
        self.x, self.y = self.x[rows], self.y[rows]
        self.excess, self._force = self.excess[rows], self._force[rows]

    def move(
        self, rng: np.random.Generator, step: Floats | float, count: int, beta: float = 1
    ) -> Floats:
        """One Metropolis transition of ``count`` steps. Returns the chances of acceptance.

        Each walker's ``step`` is varied at random, so that a short one frees it from a stiff place.
        """
        momenta, slack = rng.standard_normal(self.x.shape), rng.exponential(size=len(self.x))
        step = (step * rng.uniform(0.35, 1.45, len(self.x)))[:, None]
        x, p, force = self.x, momenta, self._force
        lost = np.zeros(len(x))
        for left in reversed(range(count)):
            p = p + beta * step / 2 * force
            x, p = np.cos(step) * x + np.sin(step) * p, np.cos(step) * p - np.sin(step) * x
            y, excess, force = self._evaluate(x, judged=not left)
            p, lost = p + beta * step / 2 * force, np.where(np.isinf(excess), np.inf, lost)
        with np.errstate(all="ignore"):
            rise = (x**2 + p**2 - self.x**2 - momenta**2).sum(axis=1) / 2
            rise = np.nan_to_num(rise + beta * (excess - self.excess) + lost, nan=np.inf)
        taken = rise < slack
        for old, new in ((self.x, x), (self.y, y), (self.excess, excess), (self._force, force)):
            old[taken] = new[taken]
        return np.exp(-rise.clip(0))
