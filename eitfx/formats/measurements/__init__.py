"""Private. Measurement files. The first format in the list that recognises a file reads it."""

from eitfx.base.lists import listed
from eitfx.formats.format import Format
from eitfx.formats.measurements.context import Context
from eitfx.measurements.content import Content

FORMATS: tuple[Format[Context, Content], ...] = listed(
    __name__,
    "sciospec:SCIOSPEC",
    "hdf5:HDF5",
    "matlab:MATLAB",
    "npz:NUMPY",
    "workbook:WORKBOOK",
    "draeger:DRAEGER",
    "swisstom:SWISSTOM",
    "goe_mf:GOE_MF",
    "bert:BERT",
    "unreadable:UNREADABLE",
    "text:TEXT",  # takes any file, so it stays last
)
