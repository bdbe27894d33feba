"""Rows of cells from text files and spreadsheets, and cells as numbers."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError

_MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_DASHES = str.maketrans("−–—‐", "----", "\ufeff\u200b")


@dataclass(frozen=True)
class Row:
    """The cells of a row, trimmed and in lower case, and its number as an editor shows it."""

    number: int
    cells: list[str]


def row_of(number: int, cells: Sequence[object]) -> Row:
    texts = (unicodedata.normalize("NFKC", str(cell)).translate(_DASHES) for cell in cells)
    return Row(number, [text.strip().strip("\"'“”‘’").strip().lower() for text in texts])


def _plain(cell: str) -> str:
    """With a decimal point and no thousands separators. Of two marks, the last is the decimal."""
    if "," in cell and "." in cell:
        if not re.fullmatch(r"[+-]?\d{1,3}((,\d{3})+\.|(\.\d{3})+,)\d*", cell):
            return cell
        cell = cell.replace("." if cell.rfind(",") > cell.rfind(".") else ",", "")
    return re.sub(r"(?<=\d) (?=\d{3}\b)", "", cell).replace(",", ".").replace("d", "e")


def is_numeric(cell: str) -> bool:
    return cell in _MISSING or bool(_NUMBER.fullmatch(_plain(cell)))


def numbers(rows: Sequence[Row], columns: Sequence[int], names: Sequence[str]) -> Floats:
    """Some columns of ``rows`` as an array, with NaN for empty cells."""
    values = np.full((len(rows), len(columns)), np.nan)
    cells = [row.cells[k] for row in rows for k in columns]
    # 1,234 may be a thousand if other cells have decimal points, or if none shows a decimal comma
    # and some are in the hundreds; and likewise 1.234.
    sure = {
        m
        for m in ".,"
        for c in cells
        if m in c and not _THOUSANDS.fullmatch(c) and c.count(".") + c.count(",") == 1
    }
    if "," not in sure and any(re.fullmatch(r"[+-]?\d{3}", cell) for cell in cells):
        sure.add(".")
    for i, row in enumerate(rows):
        for j, (k, name) in enumerate(zip(columns, names, strict=True)):
            if (cell := row.cells[k]) in _MISSING:
                continue
            place = f"line {row.number}, column {name}: '{cell[:30]}'"
            if not _NUMBER.fullmatch(plain := _plain(cell)) or not abs(float(plain)) < 1e100:
                raise InputError(f"{place} is not a number; correct it, or leave the cell empty")
            if (match := _THOUSANDS.fullmatch(cell)) and sure - {match[1]}:
                raise InputError(
                    f"{place} is ambiguous; use one decimal mark, and no thousands mark"
                )
            values[i, j] = float(plain)
    return values


def square_matrices(sheets: Iterable[list[Row]]) -> Iterator[Floats]:
    """The numbers of the first sheet that has as many rows of them as columns."""
    for sheet in sheets:
        rows = [row for row in sheet if any(row.cells) and all(map(is_numeric, row.cells))]
        if rows and all(len(row.cells) == len(rows) for row in rows):
            yield numbers(rows, range(len(rows)), [str(k + 1) for k in range(len(rows))])
            return
