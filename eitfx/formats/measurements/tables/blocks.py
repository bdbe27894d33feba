"""A block of numbers with no header of ours, and the text around it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from eitfx.base.errors import InputError
from eitfx.formats.measurements.tables.sheets import Row, is_number, is_numeric

_LOOKED_AT = 64  # cells of a row that decide whether it is numbers; `numbers` checks the rest


@dataclass(frozen=True)
class Block:
    """``rows`` of numbers from their ``first`` cell on, after labels such as dates.

    Attributes:
        title: The rows above, of which the last may name the columns.
        prose: The comments, captions and footers.
    """

    rows: list[Row]
    first: int
    title: list[Row]
    prose: list[Row]


def holds_numbers(row: Row, first: int) -> bool:
    cells = row.cells[first : first + _LOOKED_AT]
    return any(cells) and all(map(is_numeric, cells)) and not row.is_comment


def block_of(sheet: Sequence[Row]) -> Block | None:
    filled = [row for row in sheet if any(row.cells)]
    labelled = [r for r in filled if not is_numeric(r.cells[0]) and holds_numbers(r, 1)]
    first = int(sum(len(r.cells) > 8 for r in labelled) > max(len(filled) / 2, 1))
    rows = [row for row in filled if holds_numbers(row, first)]
    if not any(is_number(cell) for row in rows for cell in row.cells):
        return None
    if _split_at_decimal_commas(rows):
        return None
    numeric = {row.number for row in rows}
    title = [row for row in filled if row.number < rows[0].number]
    return Block(rows, first, title, [r for r in filled[len(title) :] if r.number not in numeric])


def _split_at_decimal_commas(rows: Sequence[Row]) -> bool:
    """Whether these are the two halves of one column."""
    pairs = [row.cells for row in rows if len(row.cells) == 2]
    counted = [first for first, _ in pairs[-3:]] == [str(len(pairs) - k) for k in (4, 3, 2)] or any(
        [first for first, _ in pairs[:3]] == [*digits] for digits in ("012", "123")
    )
    plain = all(first.lstrip("+-").isdecimal() and "." not in second for first, second in pairs)
    return bool(pairs) and plain and not counted and max(len(row.cells) for row in rows) == 2


def require_unbroken(block: Block) -> None:
    """Text between the numbers is a damaged number, unless it is the captions of equal blocks."""
    inside = [r for r in block.prose if r.number < block.rows[-1].number and not r.is_comment]
    if not inside:
        return
    captions = {row.number for row in inside}
    runs = groupby(sorted(captions | {row.number for row in block.rows}), captions.__contains__)
    lengths = [len([*run]) for is_text, run in runs if not is_text]
    if len(set(lengths)) > 1 or not block.title:
        raise InputError(f"{inside[0]}: this is not a number; correct it, or write NaN")
