"""Finding the measurements in a sheet: its header, units and layout."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError
from eitfx.base.parallel import log
from eitfx.forward.protocol import Measurements
from eitfx.io import layouts
from eitfx.io.layouts import LONG_COLUMNS, Context
from eitfx.io.sheets import Row, is_numeric, numbers

_ALIASES = dict(zip("abmniv", LONG_COLUMNS, strict=True)) | {"u": "voltage"}
_HEADING = re.compile(
    r"[#%\s]*(?P<name>source|sink|plus|minus|current|voltage|[abmniuv])[\s_-]*(?P<index>\d{1,6})?"
    r"(?:\s*[\[(](?P<unit>.*)[\])]|(?:\s*[/,]\s*|\s+in\s+|[\s_]+|(?<=\d))(?P<suffix>[mμunk]?[av]))?"
)
# Headings are read in lower case; nobody measures in megavolts.
_PREFIXES = {
    "": 1,
    "k": 1e3,
    "m": 1e-3,
    "milli": 1e-3,
    "μ": 1e-6,
    "u": 1e-6,
    "micro": 1e-6,
    "n": 1e-9,
}
_UNITS = {"current": r"a|amps?|amperes?", "voltage": r"v|volts?"}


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
            if index is None or name in _UNITS:
                found.append(_Heading(column, name, None if index is None else int(index), unit))
    return found


def _factor(name: str, unit: str, place: str) -> float:
    if name not in _UNITS or not unit:
        return 1.0
    match = re.fullmatch(rf"({'|'.join(_PREFIXES)})(?:{_UNITS[name]})", unit)
    if not match:
        known = "A, mA or µA" if name == "current" else "V, mV or µV"
        raise InputError(f"{place}: '{unit}' is not a unit of {name}; use {known}")
    return _PREFIXES[match[1]]


def _columns(
    header: Row, headings: list[_Heading], wanted: list[str], body: list[Row]
) -> tuple[Floats, list[str]]:
    """The ``wanted`` columns in A and V, and a name for each row."""
    labels = [str(heading) for heading in headings]
    for label in wanted:
        if labels.count(label) != 1:
            fault = "stands twice; remove one" if label in labels else "is missing; add it"
            raise InputError(f"line {header.number}: column {label} {fault}")
    chosen = [headings[labels.index(label)] for label in wanted]
    columns = [heading.column for heading in chosen]
    if others := [c for k, c in enumerate(header.cells) if c and k not in columns]:
        log.info("These columns are not used: %s.", ", ".join(others))

    body = [r for r in body if any(r.cells) and r.cells != header.cells]
    body = [r for r in body if not re.match(r"[#%](?!n/a)", r.cells[0])]
    for row in body:
        if len(row.cells) <= max(columns) or any(row.cells[len(header.cells) :]):
            raise InputError(
                f"line {row.number}: it has {len(row.cells)} cells and the header has "
                f"{len(header.cells)}; check for lost cells, a cut-off file or decimal commas"
            )
    units = [heading.unit for heading in chosen]
    if body and all(
        re.fullmatch(r"[\[(]?([mμunk]?[av]|-|)[\])]?", body[0].cells[k]) for k in columns
    ):
        below = [body[0].cells[k].strip("[]()-") for k in columns]
        units, body = [a or b for a, b in zip(units, below, strict=True)], body[1:]
    factors = [
        _factor(heading.name, unit, f"line {header.number}, column {heading}")
        for heading, unit in zip(chosen, units, strict=True)
    ]
    for name in _UNITS:
        given = {
            (bool(u), f) for h, u, f in zip(chosen, units, factors, strict=True) if h.name == name
        }
        if (False, 1) in given and any(f != 1 for _, f in given):
            raise InputError(f"line {header.number}: only some {name}s have a unit; give it to all")
    return numbers(body, columns, wanted) * factors, [f"line {row.number}" for row in body]


def _headed(sheet: list[Row], at: int, context: Context) -> Measurements:
    header, headings = sheet[at], _headings(sheet[at])
    indices = [heading.index for heading in headings if heading.index is not None]
    if len(indices) < 3:
        return layouts.long(*_columns(header, headings, [*LONG_COLUMNS], sheet[at + 1 :]), context)
    span = range(min(1, *indices), min(max(indices), len(indices)) + 1)
    table, places = _columns(
        header, headings, [f"{c}{k}" for c in "IU" for k in span], sheet[at + 1 :]
    )
    currents, voltages = np.hsplit(table, 2)
    return layouts.wide(currents, voltages, places)


def _vector(sheet: list[Row], context: Context) -> Floats | None:
    """The numbers of a sheet that has nothing else below its title, if it is such a sheet."""
    filled = [k for k, row in enumerate(sheet) if any(row.cells)]
    numeric = [k for k in filled if all(map(is_numeric, sheet[k].cells))]
    if not numeric or filled[-len(numeric) :] != numeric:
        return None
    rows, counts = [sheet[k] for k in numeric], {len(p) for p in context.protocols}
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
    title = sheet[filled[-len(numeric) - 1]] if len(filled) > len(numeric) else Row(0, [])
    unit = re.search(r"(?:^|[\[(\s_/])([mμunk]v)\b", " ".join(title.cells))
    return values * _factor("voltage", unit[1] if unit else "", f"line {title.number}")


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
