"""Correcting the model that is sampled by a better one: of higher degree, on the fitted body.

The better model is solved only at the mode. What it adds there is kept as an offset, and what is
left uncertain of the geometry is linear, so that a sampler sees neither.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.fronts import behind
from eitfx.calibration.allowance import Allowance
from eitfx.calibration.sources.mesh import MESH
from eitfx.calibration.sources.source import Body, Source
from eitfx.forward.model import Model
from eitfx.forward.moving import MovingModel
from eitfx.forward.sizes import degrees_of_freedom, fits_easily
from eitfx.geometry.domain import equivalent_radius
from eitfx.geometry.motion import Modes, possible_share
from eitfx.measurements.protocol import packed

type Errors = Mapping[Source[Body], Floats]
"""For each source, a factor of the covariance of packed(R)."""

type Weights = Mapping[str, Floats]
"""For each source by name, the fitted weights of that factor's columns."""

_SETTLED = 0.003  # in radii
_AFFORDABLE = {2: 400_000, 3: 150_000}  # unknowns that are factorised in some seconds


@dataclass(frozen=True)
class Correction:
    """Of one ``model``.

    Attributes:
        better: None where there is none, and then the geometry stays linear.
        modes: Of each source that moves the mesh.
        points: Where those start from: as described, or as fitted to the reference.
        known: The offset of the reference, which the data are already free of.
    """

    model: Model
    better: MovingModel | None
    modes: Mapping[str, Modes]
    points: Floats
    known: Floats | float = 0.0

    def displacement(self, weights: Weights) -> Floats:
        moves = (modes @ weights[k] for k, modes in self.modes.items() if k in weights)
        return sum(moves, start=np.zeros(self.points.size)).reshape(self.points.shape)

    def settled(self, weights: Weights, before: Weights) -> bool:
        """Whether the mesh has moved so little that the linear effect will do for the rest."""
        change = abs(self.displacement(weights) - self.displacement(before)).max()
        return bool(change < _SETTLED * equivalent_radius(self.model.domain))

    def _moved(self, weights: Weights) -> tuple[Floats, float]:
        share = possible_share(self.model.domain, self.points, move := self.displacement(weights))
        return self.points + share * move, share

    def offset(self, sigma: Floats, z: Floats, errors: Errors, weights: Weights) -> Floats | None:
        """What the better model adds to packed(R), beyond the linear effect of the ``weights``."""
        if self.better is None:
            return None
        points, share = self._moved(weights)
        defect = packed(self.better.resistance(sigma, z, points) - self.model.resistance(sigma, z))
        linear = (F @ weights[s.name] for s, F in errors.items() if s.motion and s.name in weights)
        return defect - share * sum(linear) - self.known

    def since(self, sigma: Floats, z: Floats, weights: Weights) -> "Correction":
        """The correction of changes from a reference with this fit."""
        moved = replace(self, points=self._moved(weights)[0])
        known = moved.offset(sigma, z, {}, {})
        return moved if known is None else replace(moved, known=known)


def correction(model: Model, allowed: Allowance) -> Correction:
    """A form of the user's own has no better model."""
    domain = model.domain
    degrees = [2] * bool(allowed.find(MESH)) + [model.degree] * bool(allowed.moving)
    affordable = [
        degree
        for degree in degrees
        if degrees_of_freedom(domain, degree) < _AFFORDABLE[domain.dimension]
        and fits_easily(domain, degree, "ksp")
    ]
    better = MovingModel(domain, affordable[0]) if affordable and behind(model).usual else None
    modes = {source.name: source.motion(domain) for source in allowed.model if source.motion}
    return Correction(model, better, modes, domain.points)
