"""Errors of a fitted conductivity's logarithm. No fit shows them, since it makes up for them."""

import math

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.calibration import Calibration
from eitfx.calibration.plausibility import typical_impedance
from eitfx.calibration.sources.source import Body
from eitfx.measurements.protocol import Protocol, on_driven, packed, readings_of

_ENDS = np.array([1e-2, 1e3])  # of a good contact's impedance: it shunts all it can, or nothing


def _shares(protocol: Protocol, voltages: Floats, change: Floats) -> Floats:
    """What a ``change`` of packed(R) does to each reading."""
    return readings_of(protocol, change)[voltages != 0] / voltages[voltages != 0]


def unseen_level(protocol: Protocol, voltages: Floats, offset: Floats | None) -> float:
    """The third that is left of what the mesh does to most readings, after its ``offset``."""
    if offset is None or not voltages.any():
        return 0.0
    return abs(float(np.median(_shares(protocol, voltages, offset)))) / 2


def absolute_level(c: Calibration, body: Body) -> float:
    """Without a reference. Electrodes shunt the wall as far as their contacts let them. Only
    readings on driven ones tell those, and otherwise an object can drive their fit anywhere."""
    protocol, voltages = c.data.protocol, c.data.voltages
    mesh = unseen_level(protocol, voltages, body.offset)
    if on_driven(protocol).any() or not (c.unknowns.contacts and c.correction.active):
        return mesh
    ends = _ENDS * typical_impedance(body.model) / np.median(body.sigma)
    most, least = (body.model.resistance(body.sigma, z) for z in ends)
    shunted = abs(_shares(protocol, voltages, packed(most - least)))
    return math.hypot(mesh, np.quantile(shunted, 0.75) / 2)
