"""Measurements in the named arrays of MATLAB and NumPy files."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError
from eitfx.formats.format import File, Format
from eitfx.formats.measurements import layouts
from eitfx.formats.measurements.layouts import LONG_COLUMNS, Context
from eitfx.measurements.data import Measurements
from eitfx.measurements.protocol import unbalanced

# Currents, probes and voltages, the first two with a pattern in each column: KIT4 and KTC2023.
_ARCHIVES = [
    ("currentpattern", "measpattern", "uel"),
    ("inj", "mpat", "uel"),
    ("injref", "mpat", "uelref"),
]
_WIDE = [(i, u) for i in ("currents", "i") for u in ("voltages", "u", "v")]


def arrays_format(
    name: str, recognises: Callable[[File], bool], load: Callable[[File], Mapping[str, Any]]
) -> Format[Context, Measurements]:
    """The format of files from which ``load`` takes variables, and structures as mappings."""

    def arrays(file: File) -> dict[str, Floats]:
        try:
            content = load(file)
        except Exception as error:  # the readers of these formats raise nearly anything
            raise InputError(
                f"it is damaged or holds objects ({error}); save plain arrays"
            ) from None
        return _numeric(content)

    return Format(
        name,
        recognises,
        lambda file, context: _from_variables(arrays(file), context),
        lambda file: (array for array in arrays(file).values() if array.ndim == 2),
    )


def _numeric(content: Mapping[str, Any]) -> dict[str, Floats]:
    arrays: dict[str, Floats] = {}
    for name, value in content.items():
        if isinstance(value, Mapping):
            arrays = _numeric(value) | arrays
            continue
        value = value.toarray() if hasattr(value, "toarray") else value
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
            if np.iscomplex(value).any():
                raise InputError(f"{name} is complex; save its real (in-phase) part")
            arrays[name.lower()] = value.real.astype(float).squeeze()
    return arrays


def _from_variables(arrays: Mapping[str, Floats], context: Context) -> Measurements:
    for names in _ARCHIVES:
        if arrays.keys() >= set(names):
            currents, probes, voltages = (arrays[name].T for name in names)
            return _wide(currents, voltages, probes)
    for long_names in (LONG_COLUMNS, "abmniv"):
        if arrays.keys() >= set(long_names):
            try:
                table = np.column_stack(
                    np.broadcast_arrays(*(arrays[n].ravel() for n in long_names))
                )
            except ValueError:
                raise InputError(
                    f"{', '.join(long_names)} differ in length; give one each"
                ) from None
            return layouts.long(table, [f"reading {k + 1}" for k in range(len(table))], context)
    for i, u in _WIDE:
        if i in arrays and u in arrays and arrays[i].ndim:
            currents, voltages = np.atleast_2d(arrays[i], arrays[u])
            if _by_columns(currents, voltages, context):
                currents, voltages = currents.T, voltages.T
            return _wide(currents, voltages, arrays.get("probes"))
    vectors = [array for array in arrays.values() if array.size > 1]
    if "meas" in arrays or len(vectors) == 1:
        return layouts.bare(arrays["meas"] if "meas" in arrays else vectors[0], context)
    raise InputError(
        f"its arrays ({', '.join(arrays) or 'none'}) are not known by name; call them currents and "
        "voltages, one injection a row"
    )


def _by_columns(currents: Floats, voltages: Floats, context: Context) -> bool:
    """Whether each injection is a column."""
    if currents.ndim != 2:
        return False
    rows, columns = (not unbalanced(np.nan_to_num(a)).any() for a in (currents, currents.T))
    if not (rows and columns):
        return columns
    if len(currents) != currents.shape[1] or voltages.shape != currents.shape:
        return len(currents) == context.electrodes != currents.shape[1]
    # Both ways balance. By reciprocity, the injections' mutual powers are symmetric the right way.
    voltages = np.nan_to_num(voltages)
    powers = currents @ voltages.T, currents.T @ voltages
    by_rows, by_columns = (np.linalg.norm(p - p.T) for p in powers)
    return bool(by_columns < by_rows / 3)


def _wide(currents: Floats, voltages: Floats, probes: Floats | None) -> Measurements:
    if currents.ndim != 2 or (probes is not None and probes.ndim != 2):
        raise InputError("currents and probes must be matrices; give one pattern a row")
    shape = len(currents), currents.shape[1] if probes is None else len(probes)
    if voltages.shape not in (shape, (shape[0] * shape[1],)):
        raise InputError(f"the voltages have shape {voltages.shape}; the patterns call for {shape}")
    places = [f"injection {k + 1}" for k in range(len(currents))]
    return layouts.wide(currents, voltages.reshape(shape), places, probes)
