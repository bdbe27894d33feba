"""Voltages alone in a table, as NumPy, pandas, MATLAB and LabVIEW write them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from eitfx.base.arrays import Floats, Ints
from eitfx.base.errors import InputError
from eitfx.formats.arrays import Array
from eitfx.formats.choices import pick_frequency, pick_name
from eitfx.formats.measurements.context import Context
from eitfx.formats.measurements.layouts.bare import bare
from eitfx.formats.measurements.layouts.rows import FRAME
from eitfx.formats.measurements.tables import units
from eitfx.formats.measurements.tables.blocks import Block, require_unbroken
from eitfx.formats.measurements.tables.columns import NO_VOLTAGE
from eitfx.formats.measurements.tables.headings import (
    Heading,
    bare_cell,
    combined,
    complete,
    headings,
    hertz,
    seconds,
)
from eitfx.formats.measurements.tables.sheets import Row, numbers
from eitfx.measurements.content import Content

_AXIS = re.compile(r"|index|frame|sweep|scan|sample|reading|channel|no?\.?|f|freq.*")


@dataclass(frozen=True)
class Lazy:
    """A block that goes on in its file: ``count`` rows in all, which ``read`` gives by index,
    as `Lines.rows` does."""

    count: int
    read: Callable[..., Iterable[Row]]


@dataclass(frozen=True)
class _InFile:
    """Some ``columns`` of a `Lazy` block's rows from ``start`` on, as an `Array`."""

    lazy: Lazy
    start: int
    columns: range

    @property
    def shape(self) -> tuple[int, ...]:
        return self.lazy.count - self.start, len(self.columns)

    def take(self, indices: Ints, axis: int) -> np.ndarray:
        if axis == 0:
            return _numbers([*self.lazy.read(self.start + indices)], self.columns, self.columns)
        chosen = (self.columns.start + indices).tolist()
        rows = self.lazy.read(np.arange(self.start, self.lazy.count), only=chosen)
        return np.vstack([_numbers([row], chosen, self.columns) for row in rows])


def _numbers(rows: Sequence[Row], chosen: Sequence[int], columns: range) -> np.ndarray:
    for row in rows:
        if len(row.cells) < columns.stop or any(row.cells[columns.stop :]):
            raise InputError(
                f"{row}: it has {len(row.cells)} cells where others have {columns.stop}; check for "
                "lost cells or a cut-off file"
            )
    return numbers(rows, chosen)


def plain(
    block: Block, sheet: Sequence[Row], context: Context, lazy: Lazy | None = None
) -> Content:
    """With ``lazy``, the ``block`` has only the first rows."""
    require_unbroken(block)
    rows, title, notes = block.rows, block.title, []
    count = lazy.count if lazy else len(rows)
    if start := int(_numbers_the_columns(rows[0], count, context)):
        title, rows, count = [*title, rows[0]], rows[1:], count - 1
        notes.append(f"{str(title[-1]).capitalize()} numbers the columns.")
    if not rows:
        raise InputError("there are no readings under its header; save it again")
    if lazy is None:
        rows = _with_gaps(rows, sheet, context)
        count = len(rows)
    columns = _columns(rows, block.first, context)
    header = title[-1] if title and len(title[-1].cells) >= columns.stop else Row(0, [])

    _require_voltages(rows, columns, header, count, context)

    times: Callable[[], Floats] | None = None
    labels: dict[str, range] = {}
    while len(columns) > 1 and _is_axis(rows, columns, header, count, context):
        name = "".join(header.cells[columns.start :][:1])
        axis, columns = columns[:1], columns[1:]
        labels[bare_cell(name)] = axis
        if unit := seconds(name):
            times = partial(
                _times,
                _InFile(lazy or _held(block.rows), start, range(axis.start, columns.stop)),
                unit[0],
            )
        what = ("times" if unit[1] else "times in seconds") if unit else "labels"
        notes.append(f"Column {axis.stop} holds {what}, not readings.")

    frequencies, frequency = tuple[float, ...](), None
    for name, axis in () if lazy else labels.items():
        if scale := hertz(name):
            each = scale * numbers(rows, axis).real.ravel()
            frequencies = tuple(np.unique(each).tolist())
            frequency = frequencies[pick_frequency(frequencies, context.frequency)]
            rows, times = [*compress(rows, each == frequency)], None
        elif FRAME.fullmatch(name) and len(columns) == 1:  # the frames may be interleaved
            rows = [rows[k] for k in numbers(rows, axis).real.ravel().argsort(kind="stable")]

    named = _voltages(header, columns)
    array: Array = _InFile(lazy, start, columns) if lazy else _numbers(rows, columns, columns)
    variable, parts = None, complete({h.part: h for h in named})
    if context.variable is not None and header.cells:
        names = {bare_cell(header.cells[k]): k for k in columns}
        k = names[variable := pick_name(names, context.variable, "columns")]
        array = array.take(np.array([k - columns.start]), 1)
        named = [h for h in named if h.column == k]
    elif spreads := [k for k in columns if header.cells and NO_VOLTAGE.match(header.cells[k])]:
        kept = np.setdiff1d(columns, spreads)
        array = array.take(kept - columns.start, 1) if kept.size else array
        notes.append(f"The column '{header.cells[spreads[0]]}' holds no readings that are used.")
    elif len(parts) == 2 == len(columns):
        first, second = array.take(np.array([h.column - columns.start for h in parts]), 1).T
        scales = [units.factor("voltage", h.unit, header) for h in parts if h.part != "phase"]
        array, named = combined(first, second * scales[-1] / scales[0], parts[1], header), parts[:1]

    headed = any(h.unit for h in named)
    prose = [r for r in (*title, *block.prose) if not (headed and r is header)]
    scale, said = _scale(named, prose, header)
    content = bare(array, context, times)
    return replace(
        content,
        frames=content.frames.mapped(lambda values: values * scale),
        variable=variable,
        frequency=frequency,
        frequencies=frequencies,
        units="V" if scale != 1 or headed else content.units,
    ).noting(*notes, *said)


def _voltages(header: Row, columns: range) -> list[Heading]:
    """The headings of the ``columns`` that name a voltage, or have its unit in brackets."""
    named = {h.column: h for h in headings(header) if h.name == "voltage"}
    for k, cell in enumerate(header.cells):
        if k not in named and cell.endswith((")", "]")) and (unit := units.ending(cell)):
            named[k] = Heading(k, "voltage", unit=unit)
    if any(h.unit for h in named.values()):  # so that a unit of some is not taken for all
        others = [k for k in columns if not NO_VOLTAGE.match(header.cells[k])]
        named = {k: Heading(k, "voltage") for k in others} | named
    return [named[k] for k in columns if k in named]


def _require_voltages(
    rows: Sequence[Row], columns: range, header: Row, count: int, context: Context
) -> None:
    """Two mistakes that would otherwise look like frames, or like another protocol."""
    if len(columns) in (5, 6) and len(rows) > 8:
        ends = _numbers(rows[:64], columns[:4], columns).real
        if (ends == ends.round()).all() and (ends >= 0).all() and (ends[:, 0] != ends[:, 1]).all():
            raise InputError(
                "its first four columns look like electrodes; head the columns, as A,B,M,N,I,V"
            )
    short = len(columns) == 1 and context.fits(count + 1) and not context.fills(count)
    if short and header.cells and not (context.guess or _voltages(header, columns)):
        raise InputError(
            f"{header}: this is not a number, and without it the protocol lacks one reading; "
            "write NaN for a missing one"
        )


def _held(rows: Sequence[Row]) -> Lazy:
    return Lazy(len(rows), lambda at, **_: (rows[k] for k in at))


def _times(table: _InFile, unit: float) -> Floats:
    return unit * table.take(np.arange(1), 1).real.ravel()


def _scale(named: list[Heading], prose: list[Row], header: Row) -> tuple[float, list[str]]:
    own = {h.unit for h in named}
    scale, said = units.agreed("voltage", own, prose, header)
    if len(factors := {units.factor("voltage", unit, header) for unit in own if unit}) > 1:
        raise InputError(f"{header}: the voltages have several units; convert them to one")
    return next(iter(factors), scale), said


def _numbers_the_columns(row: Row, count: int, context: Context) -> bool:
    """Whether it is the header that pandas writes. A zero alone may as well be a reading."""
    labels = row.cells[row.cells[0] == "" :]
    if labels != [str(k) for k in range(len(labels))]:
        return False
    return len(row.cells) > 1 or (context.fills(count - 1) and not context.fills(count))


def _with_gaps(rows: list[Row], sheet: Sequence[Row], context: Context) -> list[Row]:
    """One column may have blank lines for missing readings, and a list may be wrapped anywhere."""
    lengths = {len(row.cells) for row in rows}
    if len(lengths) > 1 and len(rows[-1].cells) < len(rows[0].cells):
        cells = [Row(row.number, [cell], row.kind) for row in rows for cell in row.cells if cell]
        return cells if context.fits(len(cells)) else rows
    if any(any(row.cells[1:]) for row in rows) or context.fits(len(rows)):
        return rows
    numeric = {row.number for row in rows}
    below = [
        r for r in sheet if r.number in numeric or (r.number > rows[0].number and not any(r.cells))
    ]
    return [replace(r, cells=r.cells or [""]) for r in below] if context.fits(len(below)) else rows


def _columns(rows: Sequence[Row], first: int, context: Context) -> range:
    """From the first to the last that has anything in it, unless blanks make up a frame."""
    if context.fits(width := len(rows[0].cells)) and not first and not context.guess:
        return range(width)
    ends = []
    for row in rows:
        filled = [k for k, cell in enumerate(row.cells) if cell and k >= first]
        ends += filled[:1] + filled[-1:]
    return range(min(ends), max(ends) + 1)


def _is_axis(
    rows: Sequence[Row], columns: range, header: Row, count: int, context: Context
) -> bool:
    """Whether the first of the ``columns`` counts or times the rows."""
    name = header.cells[columns.start] if header.cells else None
    if name is not None and (seconds(name) or _AXIS.fullmatch(bare_cell(name))):
        return True
    steps = np.diff(
        numbers([r for r in rows if len(r.cells) > columns.start], columns[:1]).real.ravel()
    )
    if not steps.size or not (steps > 0).all():
        return False
    if (steps == 1).all() and len(steps) > 1:
        return True
    width = len(columns)
    if context.fits(count * width) or context.fits(width):
        return False
    even = len(steps) >= 8 and np.ptp(steps) < 0.01 * steps.mean()
    return even or (context.fits(width - 1) and not context.fits(count))
