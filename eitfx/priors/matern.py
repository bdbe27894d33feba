"""The smooth prior: a log-Gaussian field."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.errors import require_positive
from eitfx.base.keys import Positive
from eitfx.geometry.domain import Domain, Field, equivalent_radius
from eitfx.priors.basis import BasisPrior, LogLinear
from eitfx.priors.expansion import matern_modes
from eitfx.priors.prior import Kind, Prior

# By dimension, the strongest anomaly that counts as ordinary. In 3D more directions are informed,
# and a wide prior would make the posterior too curved for importance weights.
_ORDINARY = {2: 0.8, 3: 0.3}
_PEAK = 2.5  # in standard deviations: the largest of a few dozen independent values
_LONE = 4  # times the R.M.S.: no Gaussian field peaks that high
# The smoother of the two default fields: its length over the other's, and its ν. Evidence would
# often take a still smoother one, whose intervals are too narrow in benchmarks/honesty.py.
_LONGER, _SMOOTHER = 4 / 3, 2.5


@dataclass(frozen=True, eq=False)
class _Matern(LogLinear):
    """Its strongest anomaly is at most ``peak`` standard deviations; see `tuned`."""

    std: float
    stated: bool
    length: float
    smoothness: float
    dimension: int
    volumes: Floats
    peak: float = 1.0
    smoother: Callable[[], "_Matern"] | None = None

    @property
    def settings(self) -> dict[str, object]:
        sizes: dict[str, object] = {"std": self.std, "length": self.length}
        if math.isinf(self.smoothness):
            return {"kind": SQUARED_EXPONENTIAL.name} | sizes
        return {"kind": MATERN.name, "smoothness": self.smoothness} | sizes

    @property
    def nominal_background(self) -> None:
        return None

    @property
    def tunable(self) -> int:
        return 0 if self.stated else self.basis.shape[1]

    def tuned(self, factor: float, strongest: float) -> tuple["_Matern", float]:
        """Evidence averages over the body, so a single object would be an outlier of the field and
        its intervals far too narrow. The strongest anomaly, up to a point, is ordinary instead."""
        least = min(strongest / self.peak, _ORDINARY[self.dimension])
        std = float(np.clip(max(self.std * factor, least), 0.1, 2.0))
        return replace(self, basis=self.basis * (std / self.std), std=std), self.std / std

    def rival(self, y: Floats) -> tuple["_Matern", Floats] | None:
        """Not for a lone anomaly, which no data can tell from a smaller and stronger object."""
        if self.smoother is None:
            return None
        field = self.basis @ y
        departure = abs(field - np.average(field, weights=self.volumes))
        if departure.max() ** 2 > _LONE**2 * np.average(departure**2, weights=self.volumes):
            return None
        basis = (other := self.smoother()).basis
        gram = basis.T @ basis + 1e-3 * len(basis) * np.eye(len(y))
        return other, np.linalg.solve(gram, basis.T @ field)


class GaussianPrior(BasisPrior):
    """log(σ / background) is a Matérn field, as a truncated Karhunen–Loève expansion.

    With none of ``std``, ``length`` and ``smoothness`` given, a longer and smoother field takes
    its place if the data prefer that, and show no lone anomaly.

    Args:
        domain: Where it lives.
        std: The field's standard deviation. By default it is set from the data.
        length: Its correlation length. By default 0.3 times the radius of a disk, or 0.35 times
            that of a ball, as large as the domain.
        smoothness: Matérn's ν, by default 1.5; ``math.inf`` gives the squared exponential.
        terms: The length of the expansion.
        upright: In 3D, the field is the same at every height, and is sized as in the plane. One
            ring of electrodes cannot tell up from down.

    The other arguments are those of `Prior`.
    """

    def __init__(
        self,
        domain: Domain,
        *,
        std: Positive | None = None,
        length: Positive | None = None,
        smoothness: Positive | None = None,
        terms: int = 256,
        upright: bool = False,
        background: Field | None = None,
        known: Sequence[str] = (),
    ) -> None:
        require_positive(std=std)
        d, radius = domain.dimension, equivalent_radius(domain)
        if upright and d == 3:
            d, radius = 2, math.sqrt(domain.volumes.sum() / np.ptp(domain.points[:, 2]) / math.pi)

        def shaped(length: float, smoothness: float) -> _Matern:
            basis = ((std or 1.0) * matern_modes(domain, terms, length, smoothness, d)).T.copy()
            return _Matern(
                basis, std or 1.0, std is not None, length, smoothness, d, domain.volumes
            )

        usual = (0.3 if d == 2 else 0.35) * radius
        field = shaped(
            usual if length is None else length, 1.5 if smoothness is None else smoothness
        )
        if std is length is smoothness is None:
            smoother = cache(lambda: replace(shaped(_LONGER * usual, _SMOOTHER), peak=_PEAK))
            field = replace(field, smoother=smoother)
        Prior.__init__(self, domain, field, terms, background=background, known=known)


MATERN = Kind("matern", GaussianPrior)
SQUARED_EXPONENTIAL = Kind("squared-exponential", partial(GaussianPrior, smoothness=math.inf))
