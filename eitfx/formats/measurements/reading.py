"""Measurement files, recognised by their content."""

import io
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from eitfx.base import limits
from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError, located, require_count
from eitfx.base.files import PathLike, atomically, require_file
from eitfx.base.parallel import log, on_first_rank
from eitfx.formats.measurements.layouts import LONG_COLUMNS, Context
from eitfx.formats.measurements.sheets import is_numeric, numbers, text_sheets, workbook_sheets
from eitfx.formats.measurements.tables import from_sheets
from eitfx.formats.measurements.variables import from_variables, load_variables
from eitfx.measurements.protocol import Measurements, Protocol


def _kind(raw: bytes) -> str:
    if raw[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM") or raw.startswith(b"\x89HDF"):
        return "matlab"
    if raw.startswith(b"\x93NUMPY"):
        return "numpy"
    if not raw.startswith(b"PK\3\4"):
        return "workbook" if raw.startswith(b"\xd0\xcf\x11\xe0") else "text"
    try:
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise InputError("the archive is damaged or cut off; save it again") from None
    if sum(member.file_size for member in members) > 4 * limits.DATA_BYTES:
        raise InputError(f"it unpacks to over {4 * limits.DATA_BYTES:,} bytes; save one frame")
    return "numpy" if all(member.filename.endswith(".npy") for member in members) else "workbook"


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
        require_file(Path(path), limits.DATA_BYTES)
        raw = Path(path).read_bytes()
        match kind := _kind(raw):
            case "text":
                data = from_sheets(text_sheets(raw), context, rivals=True)
            case "workbook":
                data = from_sheets(workbook_sheets(raw), context, rivals=False)
            case _:
                data = from_variables(load_variables(Path(path), kind == "matlab"), context)
    if data.missing:
        log.info("%s: %d missing readings are left out.", path, data.missing)
    return replace(data, name=str(path))


def read_matrix(path: Path) -> Floats:
    """The one matrix in a text, NumPy or MATLAB file."""
    with located(path):
        require_file(path, limits.DATA_BYTES)
        raw = path.read_bytes()
        if (kind := _kind(raw)) in ("matlab", "numpy"):
            matrices = [a for a in load_variables(path, kind == "matlab").values() if a.ndim == 2]
            if len(matrices) == 1:
                return matrices[0]
        else:
            for sheet in text_sheets(raw) if kind == "text" else workbook_sheets(raw):
                rows = [r for r in sheet if any(r.cells) and all(map(is_numeric, r.cells))]
                if rows and all(len(row.cells) == len(rows) for row in rows):
                    return numbers(rows, range(len(rows)), [str(k + 1) for k in range(len(rows))])
        raise InputError("found no single square matrix; give one row of numbers a line")


def write_measurements(data: Measurements, path: PathLike) -> None:
    """Write CSV: a wide table of potentials, or a long one of differences.

    A name that ends in ``.npz`` gets arrays instead, which can hold any currents and probes.
    """
    protocol, path = data.protocol, Path(path)
    table = np.full((len(protocol.currents), len(protocol.probes)), np.nan)
    table[tuple(protocol.pairs.T)] = data.voltages
    currents, probes = (
        protocol.currents[protocol.pairs[:, 0]],
        protocol.probes[protocol.pairs[:, 1]],
    )
    dipoles = all(((rows != 0).sum(axis=1) == 2).all() for rows in (currents, probes))

    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".mat", ".npy"):
        raise InputError(f"{path}: this format cannot be written; give a .csv or .npz name")

    def write() -> None:
        with atomically(path) as scratch:
            if path.suffix == ".npz":
                extra = {} if protocol._floating else {"probes": protocol.probes}
                np.savez(
                    scratch, currents=protocol.currents, voltages=table, allow_pickle=False, **extra
                )
                return
            if protocol._floating:
                header = [f"{c}{k + 1}" for c in "IU" for k in range(protocol.electrodes)]
                rows = np.hstack([protocol.currents, table])
            elif dipoles:
                header = list(LONG_COLUMNS)
                ends = [
                    (sign * a).argmax(axis=1) + 1 for a in (currents, probes) for sign in (1, -1)
                ]
                rows = np.column_stack(
                    [*ends, currents.max(axis=1), data.voltages / probes.max(axis=1)]
                )
            else:
                raise InputError(f"{path}: no table can hold this protocol; write a .npz file")
            np.savetxt(scratch, rows + 0.0, "%.17g", ",", header=",".join(header), comments="")

    on_first_rank(write)
