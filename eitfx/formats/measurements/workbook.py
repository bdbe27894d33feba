"""Tables in spreadsheets."""

import io

from python_calamine import CalamineError, CalamineWorkbook

from eitfx.base.errors import InputError
from eitfx.formats.format import File, Format
from eitfx.formats.measurements.archives import members
from eitfx.formats.measurements.layouts import Context
from eitfx.formats.measurements.sheets import Row, row_of, square_matrices
from eitfx.formats.measurements.tables import from_sheets
from eitfx.measurements.data import Measurements


def _sheets(file: File) -> list[list[Row]]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        sheets = [
            book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in book.sheet_names
        ]
    except CalamineError:
        raise InputError("the spreadsheet is damaged or locked; save it again, or as CSV") from None
    return [[row_of(number, cells) for number, cells in enumerate(sheet, 1)] for sheet in sheets]


WORKBOOK: Format[Context, Measurements] = Format(
    "spreadsheet",
    lambda file: file.head.startswith(b"\xd0\xcf\x11\xe0") or bool(members(file)),
    lambda file, context: from_sheets(_sheets(file), context, rivals=False),
    lambda file: square_matrices(_sheets(file)),
)
