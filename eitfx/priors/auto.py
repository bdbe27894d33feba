"""The default prior, which leaves the choice to the data."""

from collections.abc import Sequence
from dataclasses import replace

from eitfx.geometry.domain import Domain, Field
from eitfx.priors.matern import GaussianPrior
from eitfx.priors.objects import scene
from eitfx.priors.prior import Kind


class AutoPrior(GaussianPrior):
    """An empty body, a `GaussianPrior` and an `ObjectPrior` compete by their evidence.

    Its own ``terms``, `conductivity` and `draw` are those of the `GaussianPrior`. The arguments are
    those of `Prior`.
    """

    def __init__(
        self, domain: Domain, *, background: Field | None = None, known: Sequence[str] = ()
    ) -> None:
        super().__init__(domain, background=background, known=known)
        self._inner = replace(self._inner, competitor=scene(domain, bumps=True))


AUTO = Kind("auto", AutoPrior)
