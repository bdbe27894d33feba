"""gmsh scripts, which are meshed on reading."""

import tempfile
from pathlib import Path

from eitfx.base import limits
from eitfx.base.files import decode
from eitfx.formats.format import File, Format
from eitfx.formats.meshes.options import Options
from eitfx.geometry.mesher import gmsh_mesh
from eitfx.geometry.raw import RawMesh


def _read(file: File, options: Options) -> RawMesh:
    options.refuse_facets()
    text, path = decode(file.content).lstrip(), file.path
    with tempfile.TemporaryDirectory() as folder:
        # Scripts find what they include beside themselves, so the original is used if it can be.
        if file.head.lstrip()[:3] != text.encode()[:3]:
            path = Path(folder, "copy.geo")
            path.write_text(text, encoding="utf-8")
        return gmsh_mesh(
            "read", path=str(path), script=True, size=options.size, max_cells=limits.CELLS
        )


# A script is a program, so only its name may say that it is to be run.
GEO = Format(".geo script", lambda file: file.path.suffix.lower() == ".geo", _read)
