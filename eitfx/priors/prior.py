"""What a prior is: independent parameters y, and a map from them to the conductivity."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from eitfx.base import limits
from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError, require_choice, require_count
from eitfx.forward.batched import exponentiate
from eitfx.forward.jacobian import Tangent
from eitfx.geometry.domain import Domain, Field, region


class Prior:
    """σ = background · contrast(y), for any parametrisation.

    Args:
        domain: Where it lives.
        contrast: Takes parameters ``(batch, terms)`` to positive values ``(batch, cells)``. It
            should be smooth: derivatives are taken by differences.
        terms: The number of parameters.
        distribution: They are independent and ``"normal"``, N(0, 1), or ``"uniform"`` on (−½, ½).
        background: Anything that `Domain.values` takes. Where it is left out (None, NaN, or a
            region that is not listed) one value is estimated from the data. The exception is the
            paper's setting: with the contact impedances and the noise given and no reference
            measurement, it is 1, unless the prior is a `GaussianPrior` or an `InclusionPrior`.
        known: Names of regions that are held at their background.
    """

    _nominal_background: float | None = 1.0
    _threshold: float | None = None  # of an inclusion, where the prior itself says what one is

    def __init__(
        self,
        domain: Domain,
        contrast: Callable[[Floats], ArrayLike],
        terms: int,
        *,
        distribution: str = "normal",
        background: Field | None = None,
        known: Sequence[str] = (),
    ) -> None:
        self._function = contrast
        self._set_up(domain, terms, distribution, background, known)
        trial = np.asarray(contrast(np.zeros((2, terms))), dtype=float)
        if trial.shape != (2, len(domain.cells)) or not (np.isfinite(trial) & (trial > 0)).all():
            raise InputError(
                f"contrast must take shape (batch, {terms}) to finite positive values of shape "
                f"(batch, {len(domain.cells)}); for a batch of 2 it gave shape {trial.shape}"
            )

    def _set_up(
        self,
        domain: Domain,
        terms: int,
        distribution: str,
        background: Field | None,
        known: Sequence[str],
    ) -> None:
        require_terms(domain, terms)
        require_choice("distribution", distribution, ("normal", "uniform"))
        self.domain, self.terms, self.distribution = domain, terms, distribution
        self._settings: dict[str, object] = {"kind": "custom", "terms": terms}
        self._free = np.ones(len(domain.cells), dtype=bool)
        for name in known:
            self._free &= ~region(domain, name)
        if not self._free.any():
            raise InputError("every cell is known, so there is nothing to reconstruct; free one")
        if isinstance(background, Mapping):
            self._background = np.full(len(domain.cells), np.nan)
            for name, value in background.items():
                self._background[region(domain, name)] = value
        else:
            self._background = domain.values(np.nan if background is None else background)
        if (self._background <= 0).any() or np.isinf(self._background).any():
            raise InputError("the background conductivity must be finite and above zero")

    def _contrast(self, y: Floats) -> Floats:
        """A new array ``(batch, cells)``."""
        values = np.asarray(self._function(y))
        return np.where(self._free, np.where(values > 0, values, np.nan), 1.0)

    def _tangent(self, y: Floats) -> Tangent:
        """The derivative of the logarithm of the contrast at one point."""
        step = 1e-5 * np.eye(self.terms)
        ratio = self._contrast(y + step) / self._contrast(y - step)
        return self._free.astype(float), np.log(ratio).T / 2e-5

    def _softened(self, edge: float) -> "Prior":
        """The same prior with edges at least this wide, if it has edges."""
        return self

    def conductivity(self, y: ArrayLike) -> Floats:
        """σ for parameters ``(terms,)`` or ``(batch, terms)``. An unstated background is 1."""
        y = np.asarray(y, dtype=float)
        if y.ndim > 2 or y.shape[-1:] != (self.terms,):
            raise InputError(f"the parameters have shape {y.shape}; give {self.terms} a sample")
        sigma = self._contrast(np.atleast_2d(y)) * np.nan_to_num(self._background, nan=1.0)
        return sigma if y.ndim == 2 else sigma[0]

    def draw(self, seed: int) -> Floats:
        """Random parameters, ``(terms,)``."""
        rng = np.random.default_rng(seed)
        if self.distribution == "uniform":
            return rng.uniform(-0.5, 0.5, self.terms)
        return rng.standard_normal(self.terms)


class BasisPrior(Prior):
    """σ = background · exp(Σⱼ yⱼ ψⱼ), for any basis.

    Args:
        basis: The ψⱼ, each anything that `Domain.values` takes, most important first.

    The other arguments are those of `Prior`.
    """

    def __init__(
        self,
        domain: Domain,
        basis: Sequence[Field] | Floats,
        *,
        distribution: str = "normal",
        background: Field | None = None,
        known: Sequence[str] = (),
    ) -> None:
        self._set_up(domain, len(basis), distribution, background, known)
        self._basis = np.empty((len(domain.cells), self.terms))
        for j, psi in enumerate(basis):
            self._basis[:, j] = domain.values(psi) * self._free
        if not np.isfinite(self._basis).all():
            raise InputError("the basis functions must be finite in every cell")

    def _contrast(self, y: Floats) -> Floats:
        return exponentiate(y @ self._basis.T)

    def _tangent(self, y: Floats) -> Tangent:
        return self._free.astype(float), self._basis


def require_terms(domain: Domain, terms: int) -> None:
    require_count("terms", terms, 1, limits.TERMS)
    size = 8 * terms * (3 * len(domain.cells) + 6 * terms)
    job = f"a prior of {terms:,} terms on {len(domain.cells):,} cells"
    limits.require_memory(size, job, "use fewer terms or a coarser mesh")
