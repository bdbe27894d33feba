"""What calibration costs, known from the protocol alone."""

import math

from eitfx.base import limits
from eitfx.base.errors import InputError
from eitfx.measurements.protocol import Protocol

_BYTES = 64  # for each pair of electrodes, times the readings and the pairs; see benchmarks/jobs.py
_CURE = "use fewer electrodes, such as every other one"


def all_stated(noise: object, contact_impedance: object, *, reference: bool) -> bool:
    """Whether there is nothing to calibrate."""
    return noise is not None and contact_impedance is not None and not reference


def require_room(protocol: Protocol, *, stated: bool) -> None:
    """If all is ``stated``, only the machine limits it. Otherwise more than
    `limits.CALIBRATION_BYTES` would take hours."""
    readings, pairs = len(protocol), math.comb(protocol.electrodes, 2)
    job = f"calibrating {readings:,} readings on {protocol.electrodes} electrodes"
    size = _BYTES * pairs * (readings + pairs)
    if size > limits.CALIBRATION_BYTES and not stated:
        raise InputError(
            f"{job} needs about {size / 1e9:.3g} GB of memory, and the limit is "
            f"{limits.CALIBRATION_BYTES / 1e9:g} GB; {_CURE}"
        )
    limits.require_memory(size, job, _CURE)
