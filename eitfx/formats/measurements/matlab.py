"""MATLAB files, v5 to v7.3."""

import warnings
from typing import Any

from eitfx.formats.format import File
from eitfx.formats.measurements.variables import arrays_format


def _recognises(file: File) -> bool:
    versions = b"\0\1IM", b"\1\0MI", b"\0\2IM"
    return file.head[124:128] in versions or file.head.startswith(b"\x89HDF")


def _load(file: File) -> dict[str, Any]:
    from pymatreader import read_mat

    with warnings.catch_warnings(action="ignore"):
        return read_mat(str(file.path))


MATLAB = arrays_format("MATLAB file", _recognises, _load)
