"""The posterior mode, by Gauss–Newton."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import lsq_linear

from eitfx.base.arrays import Floats
from eitfx.base.fronts import behind
from eitfx.posterior.posterior import Posterior

_LENGTHS = np.array([1, 0.5, 0.25, 0.1])[:, None]  # of a step, tried side by side


@dataclass(frozen=True)
class Mode:
    """The parameters at the mode, with the whitened residual and its Jacobian there."""

    point: Floats
    residual: Floats
    jacobian: Floats


def _linearise(posterior: Posterior, y: Floats) -> tuple[Floats, Floats]:
    (r,), (J,) = posterior.linearise(y[None])
    return r, behind(posterior.model).solved(J)


def descend(
    posterior: Posterior, y: Floats, *, center: Floats, steps: int, tolerance: float
) -> Floats:
    """Minimise ‖residual‖² + precision ‖y − center‖², until a step gains less than ``tolerance``.

    A uniform prior's parameters stay in their box, and get the precision 12 of a Gaussian of the
    same variance. Without it, those that the data hardly see would end up in a corner.
    """
    root, bound = posterior.unknowns.spread * np.eye(len(y)), posterior.unknowns.law.bound

    def cost(points: Floats, residuals: Floats) -> Floats:
        total = (residuals**2).sum(axis=-1) + (((points - center) * root[0, 0]) ** 2).sum(axis=-1)
        return np.nan_to_num(total, nan=np.inf)

    for _ in range(steps):
        r, J = _linearise(posterior, y)
        if np.isfinite(bound):
            right = np.append(J @ y - r, root @ center)
            step = (
                lsq_linear(np.vstack([J, root]), right, bounds=(-bound, bound), method="bvls").x - y
            )
        else:
            hessian = J.T @ J
            hessian[np.diag_indices(len(y))] += 1 + 1e-14 * hessian.trace()
            step = -cho_solve(cho_factor(hessian), J.T @ r + y - center)
        for shrink in 0.04 ** np.arange(4):
            trials = y + shrink * _LENGTHS * step
            gains = cost(y, r) - cost(trials, posterior.trial_residual(trials))
            if gains.max() > 0:
                y = trials[gains.argmax()]
                break
        if gains.max() < tolerance:
            break
    return y


def find_mode(
    posterior: Posterior, start: Floats | None = None, *, steps: int = 60, tolerance: float = 1e-3
) -> Mode:
    origin = np.zeros(posterior.unknowns.dimension)
    y = descend(
        posterior,
        origin if start is None else start,
        center=origin,
        steps=steps,
        tolerance=tolerance,
    )
    return Mode(y, *_linearise(posterior, y))


@dataclass(frozen=True, eq=False)
class Peak:
    posterior: Posterior
    mode: Mode

    @cached_property
    def evidence(self) -> float:
        """Its logarithm, if the posterior were the Gaussian that matches it at its mode."""
        mode, unknowns = self.mode, self.posterior.unknowns
        widths = np.hypot(1, np.linalg.svd(mode.jacobian / unknowns.spread, compute_uv=False))
        at_mode = self.posterior.likelihood.log_density(mode.residual)
        at_mode += unknowns.prior.contrast.log_odds(mode.point)
        at_mode -= ((unknowns.spread * mode.point) ** 2).sum() / 2
        return float(at_mode - np.log(widths).sum())
