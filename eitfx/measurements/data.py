"""The readings of a protocol."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from eitfx.base.arrays import Floats, Ints, Mask
from eitfx.base.errors import InputError
from eitfx.measurements.protocol import Protocol, grounded, narrowed


class Signs(Enum):
    """What a file says of its readings' signs."""

    GIVEN = auto()
    UP_TO_POLARITY = auto()  # all of them may be the other way round
    NONE = auto()  # they are magnitudes


@dataclass(frozen=True)
class Origin:
    """What a file left open.

    Attributes:
        vector: All its numbers, if it gave voltages alone. They may belong to another protocol.
        rivals: The protocol that it was read by, and others that the user thought possible.
        warnings: What needs attention.
    """

    signs: Signs = Signs.GIVEN
    vector: Floats | None = None
    rivals: Sequence[Protocol] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Measurements:
    """One voltage for each reading of a protocol. Readings that are NaN are left out.

    Attributes:
        protocol: The readings that are there.
        voltages: Their values; potentials are grounded to sum to zero in each injection.
        name: What messages call these measurements.
        missing: How many readings were left out.
        notes: What was assumed in reading them from a file.
    """

    protocol: Protocol
    voltages: Floats
    name: str = "the data"
    missing: int = 0
    notes: tuple[str, ...] = ()
    _inner: Origin = field(default=Origin(), repr=False)

    def __post_init__(self) -> None:
        if np.iscomplexobj(self.voltages):
            raise InputError(
                "the voltages are complex; give their in-phase part, or make an eitfx.Recording"
            )
        voltages = np.asarray(self.voltages, dtype=float).ravel()
        if len(voltages) != len(self.protocol):
            raise InputError(
                f"{len(voltages)} voltages are given for {len(self.protocol)} readings"
            )
        present = ~np.isnan(voltages)
        if np.isinf(voltages).any():
            raise InputError(f"reading {np.isinf(voltages).argmax() + 1} is infinite; leave it out")
        protocol = self.protocol if present.all() else narrowed(self.protocol, present)
        object.__setattr__(self, "protocol", protocol)
        object.__setattr__(self, "voltages", grounded(protocol, voltages[present]))
        object.__setattr__(self, "missing", self.missing + int((~present).sum()))


def subset(data: Measurements, readings: Mask | Ints) -> Measurements:
    return replace(
        data, protocol=narrowed(data.protocol, readings), voltages=data.voltages[readings]
    )
