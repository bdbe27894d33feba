"""The readings of a protocol."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from eitfx.base.arrays import Floats, Ints, Mask
from eitfx.base.errors import InputError
from eitfx.measurements.protocol import Protocol, grounded, narrowed


@dataclass(frozen=True)
class Origin:
    """What a file left open.

    Attributes:
        bare: It gave voltages alone, and so no sign convention.
        rivals: Those voltages under the other protocols that they may belong to.
    """

    bare: bool = False
    rivals: tuple["Measurements", ...] = ()


@dataclass(frozen=True, eq=False)
class Measurements:
    """One voltage for each reading of a protocol. Readings that are NaN are left out.

    Attributes:
        protocol: The readings that are there.
        voltages: Their values; potentials are grounded to sum to zero in each injection.
        name: What messages call these measurements.
        missing: How many readings were left out.
    """

    protocol: Protocol
    voltages: Floats
    name: str = "the data"
    missing: int = 0
    _inner: Origin = field(default=Origin(), repr=False)

    def __post_init__(self) -> None:
        if np.iscomplexobj(self.voltages):
            raise InputError("the voltages are complex; give their real (in-phase) part")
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


def from_bare_vector(voltages: Floats, protocols: Sequence[Protocol]) -> Measurements:
    """``voltages`` under the first of ``protocols``, with the others as rivals."""
    chosen, *others = (Measurements(protocol, voltages) for protocol in protocols)
    return replace(chosen, _inner=Origin(bare=True, rivals=tuple(others)))


def subset(data: Measurements, readings: Mask | Ints) -> Measurements:
    return replace(
        data, protocol=narrowed(data.protocol, readings), voltages=data.voltages[readings]
    )
