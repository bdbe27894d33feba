"""Private. Mesh files. The first format in the list that recognises a file reads it."""

from eitfx.base.lists import listed
from eitfx.formats.format import Format
from eitfx.formats.meshes.options import Options
from eitfx.geometry.raw import RawMesh

FORMATS: tuple[Format[Options, RawMesh], ...] = listed(
    __name__,
    "msh:MSH",
    "geo:GEO",
    "xdmf:XDMF",
)
