"""The lines of a text file that is too long to hold, and how lines are split into cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import IO

import numpy as np

from eitfx.base.arrays import Ints
from eitfx.base.files import encoding_of
from eitfx.formats.format import File
from eitfx.formats.measurements.tables.sheets import Row, row_of

DELIMITERS = "\t", ";", ",", "|", " "
_CHUNK = 2**18  # characters


def split(numbered: Iterable[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """The rows of some lines with their numbers. A quoted cell may go on over several."""
    lines = iter(numbered)
    for number, line in lines:
        if delimiter == " ":
            # A unit stays with its name, and so does the mark before a header or a comment.
            yield row_of(number, re.sub(r"(?<=\w)[ \t]+(?=[\[(])|(?<=^[#%])\s+", "", line).split())
        elif '"' not in line:
            yield row_of(number, line.split(delimiter) if line else [])
        else:
            rest = (f"\n{text}" for _, text in lines)
            reader = csv.reader(chain([line], rest), delimiter=delimiter, skipinitialspace=True)
            yield row_of(number, next(reader))


class Lines:
    """Those that are not blank. Only where each chunk of them starts is remembered."""

    def __init__(self, file: File) -> None:
        self._file, self._places, counts, numbers = file, list[int](), [0], [1]
        with self._open() as stream:
            while True:
                self._places.append(stream.tell())
                if not (text := _chunk(stream)):
                    break
                counts.append(sum(map(bool, map(str.strip, text.split("\n")))))
                numbers.append(text.count("\n"))
        self._first, self._numbers = np.cumsum(counts), np.cumsum(numbers)

    def _open(self) -> IO[str]:
        return self._file.path.open(encoding=encoding_of(self._file.head), errors="replace")

    def __len__(self) -> int:
        return int(self._first[-1])

    def rows(self, at: Ints, delimiter: str, only: Sequence[int] = ()) -> Iterator[Row]:
        """The lines at these indices, split. With ``only``, other cells may be left untrimmed."""
        held, lines = -1, list[tuple[int, str]]()
        with self._open() as stream:
            for index, chunk in zip(at, np.searchsorted(self._first, at, "right") - 1, strict=True):
                if chunk != held:
                    stream.seek(self._places[held := chunk])
                    numbered = enumerate(_chunk(stream).split("\n"), int(self._numbers[chunk]))
                    lines = [(number, line) for number, line in numbered if line.strip()]
                number, line = lines[index - self._first[chunk]]
                if not only or '"' in line:
                    yield from split([(number, line)], delimiter)
                    continue
                cells = line.rstrip(" ").split(None if delimiter == " " else delimiter)
                for k in (k for k in only if k < len(cells)):
                    (cells[k],) = row_of(number, [cells[k]]).cells
                yield Row(number, cells)

    def opening(self, chunks: int, least: int) -> Ints:
        """The indices of the lines in the first few ``chunks``, and at ``least`` so many."""
        return np.arange(min(max(self._first[: chunks + 1][-1], least), len(self)))


def _chunk(stream: IO[str]) -> str:
    return stream.read(_CHUNK) + stream.readline()
