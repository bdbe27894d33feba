"""Private. Measurement files. The first format in the list that recognises a file reads it."""

from eitfx.base.lists import listed
from eitfx.formats.format import Format
from eitfx.formats.measurements.layouts import Context
from eitfx.measurements.data import Measurements

FORMATS: tuple[Format[Context, Measurements], ...] = listed(
    __name__,
    "matlab:MATLAB",
    "npz:NUMPY",
    "workbook:WORKBOOK",
    "text:TEXT",  # takes anything, so it stays last
)
