"""NumPy's ``.npy`` and ``.npz`` files."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy

from eitfx.base import limits
from eitfx.base.errors import InputError
from eitfx.formats.arrays import LARGE, Streamed, Transposed, squeezed
from eitfx.formats.format import File, damaged
from eitfx.formats.measurements.archives import members
from eitfx.formats.measurements.variables import variables_format

_HEADER = 2**14  # bytes; NumPy itself refuses a longer one


def _recognises(file: File) -> bool:
    return file.head.startswith(b"\x93NUMPY") or {name[-4:] for name in members(file)} == {".npy"}


@contextmanager
def _member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(name) as stream:
        yield stream


def _array(opened: Callable[[], AbstractContextManager[IO[bytes]]], size: int) -> Any:
    """An `Array`, records by field, or text. None for objects, which could run code on loading."""
    with damaged(), opened() as stream:
        head = io.BytesIO(stream.read(_HEADER))  # a damaged one may claim gigabytes
        old = npy.read_magic(head) == (1, 0)
        read = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, fortran, dtype = read(head)
        if dtype.hasobject or (dtype.kind not in "iufc" and size > limits.DATA_BYTES):
            return None
        if head.tell() + math.prod(shape) * dtype.itemsize > size:
            raise InputError("it is cut off; save or copy it again")
        if size <= LARGE or dtype.kind not in "iufc":
            stream.seek(0)
            values = npy.read_array(stream)
            if dtype.names:
                return {name: values[name] for name in dtype.names}
            return str(values) if dtype.kind == "U" else values
        array = Streamed(opened, head.tell(), dtype, squeezed(shape)[:: -1 if fortran else 1])
    return Transposed(array) if fortran else array


def _load(file: File) -> dict[str, Any]:
    if not (sizes := members(file)):
        if (array := _array(lambda: file.path.open("rb"), file.size)) is None:
            raise InputError("it holds Python objects, which could run code; save plain arrays")
        return array if isinstance(array, dict) else {"voltages": array}
    return {name[:-4]: _array(partial(_member, file.path, name), n) for name, n in sizes.items()}


NUMPY = variables_format("NumPy file", _recognises, _load)
