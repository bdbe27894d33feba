"""The wide table, the long table and the bare vector, from numbers to `Measurements`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eitfx.base import limits
from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError, require_count
from eitfx.measurements.data import Measurements, from_bare_vector
from eitfx.measurements.protocol import Protocol, unbalanced

LONG_COLUMNS = ("source", "sink", "plus", "minus", "current", "voltage")


@dataclass(frozen=True)
class Context:
    """What a file may not say itself; see `read_measurements`."""

    protocols: Sequence[Protocol]
    electrodes: int | None
    first_electrode: int


def wide(
    currents: Floats, voltages: Floats, places: Sequence[str], probes: Floats | None = None
) -> Measurements:
    """One injection a row. ``places`` name the rows in messages."""
    require_count("the number of electrodes", currents.shape[1], 2, limits.ELECTRODES)
    # Blank currents are zeros where the others balance. Otherwise the injection is unknown.
    blank = np.isnan(currents).any(axis=1)
    currents = np.nan_to_num(currents, posinf=np.inf, neginf=-np.inf)
    unknown = unbalanced(currents) & (blank | np.isnan(voltages).all(axis=1))
    if (wrong := unbalanced(currents) & ~unknown).any():
        row = currents[k := int(wrong.argmax())]
        fault = f"sum to {row.sum():.4g}, not to zero" if row.any() else "are all zero"
        raise InputError(f"{places[k]}: the currents {fault}; correct or remove it")
    if unknown.all():
        raise InputError("there are no readings; at least one injection is needed")
    protocol = Protocol(currents[~unknown], probes)
    return Measurements(protocol, voltages[~unknown].ravel(), missing=voltages[unknown].size)


def long(table: Floats, places: Sequence[str], context: Context) -> Measurements:
    """One reading a row, with the `LONG_COLUMNS`."""
    whole = ~np.isnan(table).any(axis=1)
    if not whole.any():
        raise InputError("there are no readings; at least one whole row is needed")
    ends = table[:, :4] - context.first_electrode
    faults = {
        "electrodes count from 1, but here is electrode 0; renumber them, or set "
        "[data] first_electrode = 0": (table[:, :4] == 0) & (ends < 0),
        f"an electrode's number must be whole and at most {limits.ELECTRODES}; correct it": (
            (ends != ends.round()) | (ends < 0) | (ends >= limits.ELECTRODES)
        ),
        "a pair names one electrode twice; correct it": ends[:, ::2] == ends[:, 1::2],
        "the current is zero; correct or remove the row": table[:, 4:5] == 0,
    }
    for fault, cells in faults.items():
        if (rows := cells.any(axis=1) & whole).any():
            raise InputError(f"{places[rows.argmax()]}: {fault}")

    L = int(np.nan_to_num(ends).clip(0, limits.ELECTRODES - 1).max()) + 1
    if context.electrodes and 0.75 * context.electrodes <= L < context.electrodes:
        L = context.electrodes  # the last few are simply not used
    # Sorted, so that the order of the rows makes no difference.
    table = np.column_stack([ends, table[:, 4:]])[whole]
    table = table[np.lexsort(table[:, [5, 3, 2, 4, 1, 0]].T)]
    drives, injection = np.unique(table[:, [0, 1, 4]], axis=0, return_inverse=True)
    pairs, channel = np.unique(table[:, 2:4], axis=0, return_inverse=True)

    def dipoles(rows: Floats) -> Floats:
        return np.eye(L)[rows[:, 0].astype(int)] - np.eye(L)[rows[:, 1].astype(int)]

    readings = np.column_stack([injection, channel])
    protocol = Protocol(drives[:, 2:] * dipoles(drives), dipoles(pairs), readings)
    return Measurements(protocol, table[:, 5], missing=int((~whole).sum()))


def bare(values: Floats, context: Context) -> Measurements:
    """Voltages alone, in the order of the first of the context's protocols that has as many."""
    if not context.protocols:
        raise InputError(
            f"it holds {values.size} numbers and no currents; add a header (I1..IL, U1..UL), or "
            'say how they were taken, as [protocol] drive = "adjacent"'
        )
    fitting = [protocol for protocol in context.protocols if len(protocol) == values.size]
    if not fitting:
        counts = " or ".join(str(n) for n in sorted({len(p) for p in context.protocols}))
        raise InputError(
            f"it holds {values.size} readings, but the protocol has {counts} for "
            f"{context.protocols[0].electrodes} electrodes; check "
            "[protocol] and the electrode count"
        )
    injections = len(fitting[0].currents)
    if values.ndim == 2 and len(values) != injections and values.shape[1] == injections:
        values = values.T
    return from_bare_vector(values.ravel(), fitting)
