"""The posterior mode, by Gauss–Newton."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve
from scipy.optimize import lsq_linear

from eitfx.base.arrays import Floats
from eitfx.base.errors import SolverError
from eitfx.inference.posterior import Posterior


@dataclass(frozen=True)
class Mode:
    """The parameters at the mode, with the whitened residual and its Jacobian there."""

    point: Floats
    residual: Floats
    jacobian: Floats
    converged: bool


def find_mode(
    posterior: Posterior, start: Floats | None = None, *, steps: int = 60, tolerance: float = 1e-3
) -> Mode:
    """Minimise ‖residual‖² + precision ‖y‖², until a step gains less than ``tolerance``.

    A uniform prior's parameters stay in their box, and get the precision 12 of a Gaussian of the
    same variance. Without it, those that the data hardly see would end up in a corner.
    """
    uniform, dimension = posterior.unknowns.uniform, posterior.unknowns.dimension
    precision = 12.0 if uniform else 1.0
    y = np.zeros(dimension) if start is None else start
    lengths = np.array([1, 0.5, 0.25, 0.1])[:, None]

    def cost(points: Floats, residuals: Floats) -> Floats:
        total = (residuals**2).sum(axis=-1) + precision * (points**2).sum(axis=-1)
        return np.nan_to_num(total, nan=np.inf)

    def tried(points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            try:
                return cost(points, posterior.residual(points))
            except SolverError:  # a step so long that the solver gives up is simply too long
                return np.full(len(points), np.inf)

    converged = False
    for count in range(steps + 1):
        (r,), (J,) = posterior.linearise(y[None])
        if not np.isfinite(J).all():
            raise SolverError(
                "the forward problem is singular; check that the background conductivity and the "
                "contact impedance are in consistent units"
            )
        if converged or count == steps:
            break
        if uniform:
            stacked = np.vstack([J, np.sqrt(precision) * np.eye(dimension)])
            right = np.append(J @ y - r, np.zeros(dimension))
            step = lsq_linear(stacked, right, bounds=(-0.5, 0.5), method="bvls").x - y
        else:
            step = -solve(J.T @ J + np.eye(dimension), J.T @ r + y, assume_a="pos")
        for shrink in (1, 0.04, 0.04**2, 0.04**3):
            trials = y + shrink * lengths * step
            gains = cost(y, r) - tried(trials)
            if gains.max() > 0:
                y = trials[gains.argmax()]
                break
        converged = gains.max() < tolerance
    return Mode(y, r, J, bool(converged))
