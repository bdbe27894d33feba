"""Finding the measurements in a sheet: its header, units and layout."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError
from eitfx.base.parallel import log
from eitfx.formats.measurements import layouts, units
from eitfx.formats.measurements.layouts import LONG_COLUMNS, Context
from eitfx.formats.measurements.sheets import Row, is_numeric, numbers
from eitfx.measurements.data import Measurements

_ALIASES = dict(zip("abmniv", LONG_COLUMNS, strict=True)) | {"u": "voltage"}
_HEADING = re.compile(
    r"[#%\s]*(?P<name>source|sink|plus|minus|current|voltage|[abmniuv])[\s_-]*(?P<index>\d{1,6})?"
    r"(?:\s*[\[(](?P<unit>.*)[\])]|(?:\s*[/,]\s*|\s+in\s+|[\s_]+|(?<=\d))(?P<suffix>[mμunk]?[av]))?"
)
_FRAMES = re.compile(r"(frame|time|sweep|scan)\b.*")


@dataclass(frozen=True)
class _Heading:
    column: int
    name: str
    index: int | None
    unit: str

    def __str__(self) -> str:
        return self.name if self.index is None else f"{'IU'[self.name == 'voltage']}{self.index}"


def _headings(row: Row) -> list[_Heading]:
    found = []
    for column, cell in enumerate(row.cells):
        if match := _HEADING.fullmatch(cell):
            name, index = _ALIASES.get(match["name"], match["name"]), match["index"]
            unit = (match["unit"] or match["suffix"] or "").strip()
            if index is None or name in units.QUANTITIES:
                found.append(_Heading(column, name, None if index is None else int(index), unit))
    return found


def _body(sheet: list[Row], at: int, columns: list[int]) -> list[Row]:
    """The rows of values under the header, which is row ``at``, if only ``columns`` matter."""
    header = sheet[at]
    body = [row for row in sheet[at + 1 :] if any(row.cells) and row.cells != header.cells]
    body = [row for row in body if not re.match(r"[#%](?!n/a)", row.cells[0])]
    for row in body:
        if len(row.cells) <= max(columns) or any(row.cells[len(header.cells) :]):
            raise InputError(
                f"line {row.number}: it has not the header's {len(header.cells)} cells but "
                f"{len(row.cells)}; check for lost cells, a cut-off file or decimal commas"
            )
    others = {name: k for k, name in enumerate(header.cells) if name and k not in columns}
    for name, k in others.items():
        values = {row.cells[k] for row in body if k < len(row.cells)}
        if _FRAMES.fullmatch(name) and 1 < len(values) <= len(body) / 2 and _repeats(body, columns):
            raise InputError(f"column {name}: there are {len(values)} frames; save one to a file")
        if any(re.fullmatch("[mμun][av]", value) for value in values):
            raise InputError(f"column {name}: it holds units; convert, and state them as V [mV]")
    if others:
        log.info("These columns are not used: %s.", ", ".join(others))
    return body


def _repeats(body: list[Row], columns: list[int]) -> bool:
    """Whether most rows stand again. They are told apart by electrodes, or else by currents."""
    keys = columns[: max(len(columns) // 2, 4 * (len(columns) == len(LONG_COLUMNS)))]
    return len({tuple(row.cells[k] for k in keys) for row in body}) <= len(body) / 2


def _columns(sheet: list[Row], at: int, wanted: list[str]) -> tuple[Floats, list[str]]:
    """The ``wanted`` columns in A and V, and a name for each row."""
    headings, line = _headings(sheet[at]), f"line {sheet[at].number}"
    labels = [str(heading) for heading in headings]
    for label in wanted:
        if labels.count(label) != 1:
            fault = "stands twice; remove one" if label in labels else "is missing; add it"
            raise InputError(f"{line}: column {label} {fault}")
    chosen = [headings[labels.index(label)] for label in wanted]
    columns = [heading.column for heading in chosen]
    body = _body(sheet, at, columns)

    below = [body[0].cells[k].strip("[]()-") for k in columns] if body else []
    if below and all(re.fullmatch("([mμunk]?[av])?", cell) for cell in below):
        chosen = [replace(h, unit=h.unit or cell) for h, cell in zip(chosen, below, strict=True)]
        body = body[1:]
    chosen = [replace(h, unit=h.unit or units.in_title(h.name, sheet[:at])) for h in chosen]
    factors = [units.factor(h.name, h.unit, f"{line}, column {h}") for h in chosen]
    for name in units.QUANTITIES:
        given = {h.unit and f for h, f in zip(chosen, factors, strict=True) if h.name == name}
        if "" in given and given - {"", 1}:
            raise InputError(f"{line}: only some {name}s have a unit; give it to all")
    return numbers(body, columns, wanted) * factors, [f"line {row.number}" for row in body]


def _headed(sheet: list[Row], at: int, context: Context) -> Measurements:
    indices = [heading.index for heading in _headings(sheet[at]) if heading.index is not None]
    if len(indices) < 3:
        return layouts.long(*_columns(sheet, at, [*LONG_COLUMNS]), context)
    span = range(min(1, *indices), min(max(indices), len(indices)) + 1)
    table, places = _columns(sheet, at, [f"{c}{k}" for c in "IU" for k in span])
    currents, voltages = np.hsplit(table, 2)
    return layouts.wide(currents, voltages, places)


def _vector(sheet: list[Row], context: Context) -> Floats | None:
    """The numbers of a sheet that has nothing else below its title, if it is such a sheet."""
    filled = [k for k, row in enumerate(sheet) if any(row.cells)]
    numeric = [k for k in filled if all(map(is_numeric, sheet[k].cells))]
    if not numeric or filled[-len(numeric) :] != numeric:
        return None
    counts = {len(p) for p in context.protocols}
    if sheet[numeric[0]].cells in (["0"], ["", "0"]) and len(numeric) - 1 in counts:
        numeric = numeric[1:]  # the header that pandas writes
    rows = [sheet[k] for k in numeric]
    used = [k for row in rows for k, cell in enumerate(row.cells) if cell]
    columns = range(min(used), max(used) + 1)
    if len(rows) == 1 and len(rows[0].cells) in counts:
        columns = range(len(rows[0].cells))
    elif len(columns) == 1 and len(rows) not in counts and len(sheet) - numeric[0] in counts:
        rows = [Row(row.number, row.cells or [""]) for row in sheet[numeric[0] :]]
    if any(len(row.cells) < columns.stop for row in rows):
        return None
    values = numbers(rows, columns, [str(k + 1) for k in columns])
    if len(columns) == 2 and len(rows) > 2 and (np.diff(values[:, 0]) == 1).all():
        values = values[:, 1]
    elif len(columns) == 2 and (values == values.round()).all():
        return None  # one column with decimal commas
    return values * units.factor("voltage", units.in_title("voltage", sheet[: numeric[0]]), "title")


def from_sheets(sheets: Iterable[list[Row]], context: Context, *, rivals: bool) -> Measurements:
    """The measurements in a workbook's sheets, or in the best of ``rivals``: splits of one text."""
    sheets = [sheet for sheet in sheets if sheet]
    headers = []
    for sheet in sheets:
        counts = [len(_headings(row)) for row in sheet[:200]]
        if max(counts) >= 3:
            headers.append((max(counts), sheet, counts.index(max(counts))))
    vectors = [] if headers else [v for s in sheets if (v := _vector(s, context)) is not None]
    if not rivals and len(headers) + len(vectors) > 1:
        raise InputError("several sheets hold measurements; save the right one as its own file")
    if headers:
        _, sheet, at = max(headers, key=lambda header: header[0])
        return _headed(sheet, at, context)
    if vectors:
        return layouts.bare(vectors[0], context)
    rows = [row for row in sheets[-1] if row.cells] if sheets else []
    odd = [row for row in rows if not all(map(is_numeric, row.cells))]
    if 0 < len(odd) < len(rows) / 10 and odd[-1] is not rows[0]:
        raise InputError(f"line {odd[-1].number}: this is not a number; correct it, or write NaN")
    raise InputError(
        "found no table; head the columns I1..IL, U1..UL or source, sink, plus, minus, current, "
        "voltage, or give the voltages alone"
    )
