"""The default prior, which leaves the choice to the data."""

from collections.abc import Sequence
from dataclasses import replace

from eitfx.base.fronts import behind
from eitfx.geometry.domain import Domain, Field
from eitfx.priors.matern import GaussianPrior
from eitfx.priors.objects import ObjectPrior
from eitfx.priors.prior import Kind
from eitfx.priors.scene import Scene
from eitfx.priors.things import Things

# The log-contrast at a bump's peak. In 3D, data cannot tell a stronger bump from a plain ball, and
# it would win for having fewer parameters.
_STRONGEST = {2: 2.5, 3: 1.2}


def _with_bumps(scene: Scene) -> Scene:
    """Its objects may all be wide, weak and blurred."""
    half = scene.sharp_things.half
    bumps = Things(half, 0.17, 0.35, 0.1, _STRONGEST[len(half)], rough=0.0, edge=0.28)
    return replace(scene, soft_things=bumps)


class AutoPrior(GaussianPrior):
    """An empty body, a `GaussianPrior` and an `ObjectPrior` compete by their evidence.

    Its own ``terms``, `conductivity` and `draw` are those of the `GaussianPrior`. The arguments are
    those of `Prior`.
    """

    def __init__(
        self, domain: Domain, *, background: Field | None = None, known: Sequence[str] = ()
    ) -> None:
        super().__init__(domain, background=background, known=known)
        objects = behind(ObjectPrior(domain)).scene
        self._inner = replace(self._inner, competitor=objects and _with_bumps(objects))


AUTO = Kind("auto", AutoPrior)
