"""Tables in text files."""

import csv
import io
import re
from collections.abc import Iterator

from eitfx.base.files import decode
from eitfx.formats.format import File, Format
from eitfx.formats.measurements.layouts import Context
from eitfx.formats.measurements.sheets import Row, row_of, square_matrices
from eitfx.formats.measurements.tables import from_sheets
from eitfx.measurements.data import Measurements


def _sheets(file: File) -> Iterator[list[Row]]:
    """The text split at each possible delimiter. The content will tell which is right."""
    text = decode(file.content).rstrip("\n")
    for delimiter in "\t;,|":
        if delimiter in text:
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            try:
                yield [row_of(reader.line_num, cells) for cells in reader]
            except csv.Error:
                continue
    glued = re.sub(r"(?<=\w)[ \t]+(?=[\[(])", "", text)  # a unit stays with its name
    yield [row_of(number, line.split()) for number, line in enumerate(glued.split("\n"), 1)]


TEXT: Format[Context, Measurements] = Format(
    "text table",
    lambda file: True,
    lambda file, context: from_sheets(_sheets(file), context, rivals=True),
    lambda file: square_matrices(_sheets(file)),
)
