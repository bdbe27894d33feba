"""From a measurement file of any format to its content."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eitfx.base import limits
from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError, located, require_count
from eitfx.base.files import PathLike
from eitfx.base.parallel import log
from eitfx.formats.format import File, format_of
from eitfx.formats.measurements import FORMATS
from eitfx.formats.measurements.layouts import Context
from eitfx.measurements.data import Measurements
from eitfx.measurements.protocol import Protocol


def read_measurements(
    path: PathLike,
    protocol: Protocol | Sequence[Protocol] = (),
    *,
    electrodes: int | None = None,
    first_electrode: int = 1,
) -> Measurements:
    """Read a text table, a spreadsheet, or a NumPy or MATLAB file.

    Args:
        path: The file.
        protocol: How the readings were taken, if the file has voltages alone. Of several, the
            first with the right number of readings is used, and `reconstruct` objects if a later
            one fits far better.
        electrodes: How many there are, if a long table does not use the last ones.
        first_electrode: What a long table calls the first electrode: 1, or 0.
    """
    require_count("first_electrode", first_electrode, 0, 1)
    protocols = [protocol] if isinstance(protocol, Protocol) else protocol
    context = Context(protocols, electrodes, first_electrode)
    with located(path):
        file = File(Path(path), limits.DATA_BYTES)
        data = format_of(file, FORMATS).read(file, context)
    if data.missing:
        log.info("%s: %d missing readings are left out.", path, data.missing)
    return replace(data, name=str(path))


def read_matrix(path: Path) -> Floats:
    """The one matrix in a text, NumPy or MATLAB file."""
    with located(path):
        file = File(path, limits.DATA_BYTES)
        read = format_of(file, FORMATS).matrices
        if len(matrices := [*read(file)] if read else []) != 1:
            raise InputError("found no single square matrix; give one row of numbers a line")
        return matrices[0]
