"""The sizes of several sources of error, chosen to maximise the evidence of a linear model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import blas, cho_solve, cholesky, lapack

from eitfx.base.arrays import Floats, Ints

DECISIVE = 8.0  # a gain in the logarithm of the evidence: odds of 3,000 to 1
_FEW = 0.6  # columns for each row, below which a step through them is cheaper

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
    def factors(self) -> dict[str, Floats]:
        return {name: F for name, F in self.shapes.items() if F.ndim == 2}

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
        self._white = white = self.F / np.sqrt(self.D)[:, None]
        self._tall = len(white) > white.shape[1]
        self._root = _root(white.T @ white if self._tall else white @ white.T)
        self._log_root = np.log(self._root.diagonal()).sum() + np.log(self.D).sum() / 2

    def _solved(self, columns: Floats) -> Floats:
        return cho_solve((self._root, True), columns, check_finite=False)

    @cached_property
    def _inverse_root(self) -> Floats:
        return lapack.dtrtri(self._root, lower=True)[0]

    @cached_property
    def _half(self) -> Floats:
        """H, with D^½ Σ⁻¹ D^½ = I − Hᵀ H if F is tall, and otherwise Hᵀ H."""
        if self._tall:
            return blas.dtrmm(1, self._inverse_root, self._white.T, lower=True)
        return self._inverse_root

    def coefficients(self, residual: Floats) -> Floats:
        """The posterior mean of the weights of the columns of F."""
        if self._tall:
            return self._solved((residual / self.D @ self.F).T).T
        return self.times(residual) @ self.F

    def unexplained(self, residual: Floats, coefficients: Floats) -> Floats:
        """`times`, if F is tall and the `coefficients` are at hand."""
        return (residual - coefficients @ self.F.T) / self.D

    def times(self, residual: Floats) -> Floats:
        if self._tall:
            return self.unexplained(residual, self.coefficients(residual))
        # F can then explain everything, and that difference would be all rounding.
        scale = np.sqrt(self.D)
        return self._solved((residual / scale).T).T / scale

    def log_evidence(self, residual: Floats) -> float:
        """Up to a constant that depends on the number of readings alone."""
        return float(-residual @ self.times(residual) / 2 - self._log_root)

    def diagonal(self) -> Floats:
        squares = np.einsum("ij,ij->j", self._half, self._half)
        return np.maximum(1 - squares if self._tall else squares, 1e-12) / self.D

    def block(self, rows: Ints) -> Floats:
        H = self._half[:, rows] / np.sqrt(self.D[rows])
        return np.diag(1 / self.D[rows]) - H.T @ H if self._tall else H.T @ H

    def left(self) -> Floats:
        """The posterior variances of the `coefficients`, if F is tall."""
        return np.einsum("ij,ij->j", self._inverse_root, self._inverse_root)


def _root(gram: Floats, diagonal: Floats | float = 1) -> Floats:
    """The lower Cholesky factor of a ``diagonal`` plus ``gram``, which is overwritten."""
    # The second term keeps a nearly flat prior from being lost to rounding.
    gram[np.diag_indices_from(gram)] += diagonal + 1e-13 * gram.diagonal()
    return cholesky(gram.T, lower=True, overwrite_a=True, check_finite=False)


type _Shares = dict[str, tuple[Any, Any]]
"""For each source: the degrees of freedom that it seems to take, and that it should."""


def _of_independent(errors: Covariance, alpha: Floats, of_inverse: Callable[[], Floats]) -> _Shares:
    """From Σ⁻¹ times the residual, and the diagonal ``of_inverse``."""
    if not (stds := errors.scaled(1)):
        return {}
    squares, diagonal = (alpha**2).mean(axis=0), of_inverse()
    return {k: (std**2 @ squares, std**2 @ diagonal) for k, std in stds.items()}


def _by_columns(residual: Floats, errors: Covariance) -> _Shares:
    """If the factors have few of them."""
    inverse, first = Inverse(errors), 0
    weights = inverse.coefficients(residual)
    seen, expected = (weights**2).mean(axis=0), 1 - inverse.left()
    shares = _of_independent(errors, inverse.unexplained(residual, weights), inverse.diagonal)
    for name, factor in errors.factors.items():
        columns = slice(first, first := first + factor.shape[1])
        shares[name] = seen[columns].sum(), expected[columns].sum()
    return shares


def _by_matrices(
    residual: Floats, fixed: Floats, every: Mapping[str, Floats], errors: Covariance
) -> _Shares:
    """With the matrices of the ``fixed`` errors and of ``every`` factor, which are made once."""
    matrix = fixed.copy()
    for name, C in every.items():
        blas.daxpy(C.ravel(), matrix.ravel(), a=errors.sizes[name] ** 2)
    root = _root(matrix, errors.diagonal)
    alpha = cho_solve((root, True), residual.T, check_finite=False).T
    half = lapack.dpotri(root, lower=True, overwrite_c=True)[0].T  # one triangle of Σ⁻¹
    shares = _of_independent(errors, alpha, half.diagonal)
    for name, C in every.items():
        trace = 2 * np.vdot(half, C) - half.diagonal() @ C.diagonal()
        seen = ((alpha @ errors.shapes[name]) ** 2).sum() / len(alpha)
        shares[name] = errors.sizes[name] ** 2 * seen, errors.sizes[name] ** 2 * trace
    return shares


def _sharing(residual: Floats, errors: Covariance) -> Callable[[Covariance], _Shares]:
    """The cheaper way."""
    factors = errors.factors
    if sum(F.shape[1] for F in (errors.fixed, *factors.values())) < _FEW * len(errors.floor):
        return partial(_by_columns, residual)
    every = {name: F @ F.T for name, F in factors.items()}
    return partial(_by_matrices, residual, errors.fixed @ errors.fixed.T, every)


def maximise_evidence(
    residual: Floats, errors: Covariance, steps: int = 30, bounds: Bounds | None = None
) -> Covariance:
    """``errors`` with the sizes under which ``residual``, or each of its rows, is most probable.

    MacKay's fixed point: multiply sizeₖ² by (Σ⁻¹r)ᵀ Cₖ (Σ⁻¹r) / tr(Σ⁻¹ Cₖ). A source without a
    size starts as large as the residual.
    """
    rows = np.atleast_2d(residual)
    shapes = {name: shape for name, shape in errors.shapes.items() if shape.any()}
    start = np.sqrt(np.vdot(rows, rows) / len(rows) + errors.floor.sum())
    sizes = {
        k: errors.sizes.get(k) or float(start / np.linalg.norm(shape))
        for k, shape in shapes.items()
    }
    shares_at = _sharing(rows, errors := replace(errors, shapes=shapes))
    for _ in range(steps):
        shares = shares_at(replace(errors, sizes=sizes))
        for name, (seen, expected) in shares.items():
            if expected > 1e-6:
                sizes[name] *= float(np.sqrt(np.clip(seen / expected, 1e-3, 1e3)))
            least, most = (bounds or {}).get(name, (0, np.inf))
            if not least <= sizes[name] <= most:
                sizes[name], shares[name] = min(max(sizes[name], least), most), (expected, expected)
        if all(abs(seen - expected) < 0.03 * expected + 0.2 for seen, expected in shares.values()):
            break
    return replace(errors, sizes=sizes)
