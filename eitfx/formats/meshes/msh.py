"""gmsh's own meshes, in and out."""

import tempfile
from pathlib import Path

import numpy as np

from eitfx.base import limits
from eitfx.base.errors import InputError
from eitfx.base.files import PathLike, atomically, decode
from eitfx.formats.format import File, Format
from eitfx.formats.meshes.options import Options
from eitfx.geometry.domain import Domain, electrode_facets
from eitfx.geometry.mesher import gmsh_mesh, run_gmsh
from eitfx.geometry.raw import RawMesh


def _is_plain(file: File) -> bool:
    return file.head.startswith((b"$MeshFormat\n", b"$MeshFormat\r\n"))


def _recognises(file: File) -> bool:
    """By content alone, because gmsh would run anything else as a script."""
    letters = bytes(byte for byte in file.head if 32 < byte < 127)
    return letters.startswith((b"$MeshFormat", b"$Comments"))


def _read(file: File, options: Options) -> RawMesh:
    options.refuse_size()
    options.refuse_facets()
    with tempfile.TemporaryDirectory() as folder:
        path = file.path
        if not _is_plain(file):  # an editor has saved it
            path = Path(folder, "copy.msh")
            path.write_text(decode(file.content).lstrip(), encoding="utf-8")
        return gmsh_mesh("read", path=str(path), script=False, size=None, max_cells=limits.CELLS)


MSH = Format("gmsh mesh", _recognises, _read)


def write_mesh(domain: Domain, path: PathLike) -> None:
    """Write a gmsh ``.msh`` file from which `read_mesh` gives the same domain."""
    if Path(path).suffix != ".msh":
        raise InputError(f"{path}: give a name that ends in .msh")
    regions = dict(domain.regions)
    rest = ~np.any([np.zeros(len(domain.cells), dtype=bool), *regions.values()], axis=0)
    if rest.any():
        regions["body"] = rest | regions.get("body", False)
    arrays = {
        "points": domain.points,
        "cells": domain.cells,
        "electrodes": electrode_facets(domain),
    }
    with atomically(Path(path)) as scratch:
        run_gmsh("write", path=str(scratch), regions=regions, **arrays)
