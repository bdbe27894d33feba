"""The sizes of several sources of error, chosen to maximise the evidence of a linear model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from eitfx.base.arrays import Floats, Ints

DECISIVE = 8.0  # a gain in the logarithm of the evidence: odds of 3,000 to 1

type Bounds = Mapping[str, tuple[float, float]]
"""The least and the greatest size of some sources."""


@dataclass(frozen=True)
class Covariance:
    """Σ = diag(floor) + fixed fixedᵀ + Σₖ sizeₖ² Cₖ.

    A source of shape ``(n,)`` is independent errors with those standard deviations, and one of
    shape ``(n, q)`` is a factor F of Cₖ = F Fᵀ.
    """

    floor: Floats
    fixed: Floats
    shapes: Mapping[str, Floats]
    sizes: Mapping[str, float] = field(default_factory=dict)

    def scaled(self, dimensions: int) -> dict[str, Floats]:
        """The sources that have this many array dimensions, times their sizes."""
        return {
            k: self.sizes[k] * shape for k, shape in self.shapes.items() if shape.ndim == dimensions
        }

    @property
    def diagonal(self) -> Floats:
        return self.floor + sum(std**2 for std in self.scaled(1).values())

    def matrix(self, *without: str) -> Floats:
        """Σ, less the factors of some names."""
        F = np.hstack([self.fixed, *(F for k, F in self.scaled(2).items() if k not in without)])
        return np.diag(self.diagonal) + F @ F.T


class Inverse:
    """Σ⁻¹ for Σ = D + F Fᵀ, by way of whichever of Σ and I + Fᵀ D⁻¹ F is smaller."""

    def __init__(self, errors: Covariance) -> None:
        self.D = errors.diagonal
        self.F = np.hstack([*errors.scaled(2).values(), errors.fixed])
        white = self.F / np.sqrt(self.D)[:, None]
        tall = len(white) > white.shape[1]
        W = white.T if tall else white
        gram = W @ W.T
        # The second term keeps a nearly flat prior from being lost to rounding.
        gram[np.diag_indices_from(gram)] += 1 + 1e-13 * gram.diagonal()
        root = cho_factor(gram, check_finite=False)
        self._root = None if tall else root
        solved = cho_solve(root, W, check_finite=False)
        self._log_root = np.log(root[0].diagonal()).sum() + np.log(self.D).sum() / 2
        self.gain = (solved.T if tall else solved) / np.sqrt(self.D)[:, None]  # Σ⁻¹ F

    def coefficients(self, residual: Floats) -> Floats:
        """The posterior mean of the weights of the columns of F."""
        return residual @ self.gain

    def times(self, residual: Floats) -> Floats:
        if self._root is None:
            return (residual - (self.F @ self.coefficients(residual).T).T) / self.D
        # F can then explain everything, and that difference would be all rounding.
        scale = np.sqrt(self.D)
        return cho_solve(self._root, (residual / scale).T, check_finite=False).T / scale

    def log_evidence(self, residual: Floats) -> float:
        """Up to a constant that depends on the number of readings alone."""
        return float(-residual @ self.times(residual) / 2 - self._log_root)

    def diagonal(self) -> Floats:
        return np.maximum(1 - np.einsum("ij,ij->i", self.gain, self.F), 1e-12) / self.D

    def block(self, rows: Ints) -> Floats:
        return (np.eye(len(rows)) - self.gain[rows] @ self.F[rows].T) / self.D[rows]


def maximise_evidence(
    residual: Floats, errors: Covariance, steps: int = 30, bounds: Bounds | None = None
) -> Covariance:
    """``errors`` with the sizes under which ``residual``, or each of its rows, is most probable.

    MacKay's fixed point: multiply sizeₖ² by (Σ⁻¹r)ᵀ Cₖ (Σ⁻¹r) / tr(Σ⁻¹ Cₖ). A source without a
    size starts as large as the residual.
    """
    shapes = {name: shape for name, shape in errors.shapes.items() if shape.any()}
    count = residual.size // len(errors.floor)
    start = np.sqrt(np.vdot(residual, residual) / count + errors.floor.sum())
    sizes = {
        k: errors.sizes.get(k) or float(start / np.linalg.norm(shape))
        for k, shape in shapes.items()
    }
    for _ in range(steps):
        errors = replace(errors, shapes=shapes, sizes=dict(sizes))
        inverse = Inverse(errors)
        squares = np.atleast_2d(inverse.times(residual) ** 2).mean(axis=0)
        diagonal = inverse.diagonal()
        coefficients = inverse.coefficients(residual)
        # For each source: the degrees of freedom that it seems to take, and that it should.
        shares = {k: (std**2 @ squares, std**2 @ diagonal) for k, std in errors.scaled(1).items()}
        first = 0
        for name, factor in errors.scaled(2).items():
            columns = slice(first, first := first + factor.shape[1])
            shares[name] = (
                np.vdot(coefficients[..., columns], coefficients[..., columns]) / count,
                np.vdot(factor, inverse.gain[:, columns]),
            )
        for name, (seen, expected) in shares.items():
            if expected > 1e-6:
                sizes[name] *= float(np.sqrt(np.clip(seen / expected, 1e-3, 1e3)))
            least, most = (bounds or {}).get(name, (0, np.inf))
            if not least <= sizes[name] <= most:
                sizes[name], shares[name] = min(max(sizes[name], least), most), (expected, expected)
        if all(abs(seen - expected) < 0.03 * expected + 0.2 for seen, expected in shares.values()):
            break
    return replace(errors, shapes=shapes, sizes=sizes)
