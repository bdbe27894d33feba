"""NumPy's ``.npy`` and ``.npz`` files."""

from typing import Any

import numpy as np

from eitfx.formats.format import File
from eitfx.formats.measurements.archives import members
from eitfx.formats.measurements.variables import arrays_format


def _recognises(file: File) -> bool:
    names = members(file)
    return file.head.startswith(b"\x93NUMPY") or {name[-4:] for name in names} == {".npy"}


def _load(file: File) -> dict[str, Any]:
    with file.path.open("rb") as stream:
        content = np.load(stream)
        return {"voltages": content} if isinstance(content, np.ndarray) else dict(content)


NUMPY = arrays_format("NumPy file", _recognises, _load)
