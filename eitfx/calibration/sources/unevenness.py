"""A reference that is not quite uniform: a floor that slopes, a warm side, the organs of a chest.

The data have the same unevenness, so it is no part of the image. But it is no fault of the
instrument either, and it bends the currents by which a change is seen.
"""

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.sources.source import Body, Source
from eitfx.forward.jacobian import conductivity_jacobian
from eitfx.geometry.domain import Domain, equivalent_radius
from eitfx.priors.expansion import matern_modes

_NAME = "unevenness"


def _waves(domain: Domain) -> Floats:
    modes = matern_modes(domain, 96, 0.5 * equivalent_radius(domain), 1.5).T
    return modes - np.average(modes, axis=0, weights=domain.volumes)  # the level is fitted apart


def _effect(body: Body) -> Floats:
    return conductivity_jacobian(body.system, body.potentials, (body.sigma, body.modes[_NAME]))


UNEVENNESS = Source(
    _NAME,
    _effect,
    "Level the tank and stir it, or describe the regions that differ.",
    most=1.0,
    on_data=False,
    on_change=False,
    on_reference=True,
    waves=_waves,
)
