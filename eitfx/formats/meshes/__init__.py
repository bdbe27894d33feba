"""Private. Mesh files. The first format in the list that recognises a file reads it."""

from eitfx.base.lists import listed
from eitfx.formats.format import Format
from eitfx.formats.meshes.options import Apparatus, Options

FORMATS: tuple[Format[Options, Apparatus], ...] = listed(
    __name__,
    "msh:MSH",
    "geo:GEO",
    "xdmf:XDMF",
    "eidors:EIDORS",
    "bert:BERT",
)
