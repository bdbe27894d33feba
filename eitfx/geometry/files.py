"""Users' mesh files, in and out."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from eitfx.base import limits
from eitfx.base.errors import InputError, located, require_positive
from eitfx.base.files import PathLike, atomically, decode, require_file
from eitfx.base.parallel import on_first_rank
from eitfx.geometry.domain import Domain
from eitfx.geometry.mesher import gmsh_mesh, run_gmsh
from eitfx.geometry.xdmf import read_xdmf


def read_mesh(
    path: PathLike,
    *,
    facets: PathLike | None = None,
    tags: Sequence[int] | None = None,
    size: float | None = None,
) -> Domain:
    """Read a gmsh ``.msh`` file or an XDMF file, or mesh a ``.geo`` script.

    Electrodes are the facet groups named ``electrode_1``, ``E2`` and so on, or else the unnamed
    facet groups in the order of their tags.

    Args:
        path: The file.
        facets: The XDMF file with the facet tags, if they are not in the mesh's own.
        tags: The facet tags that are electrodes, in order.
        size: The largest cell size, for a ``.geo`` script.
    """
    path = Path(path)
    with located(path):
        require_file(path, limits.MESH_BYTES)
        require_positive(size=size)
        script = path.suffix.lower() == ".geo"
        if size is not None and not script:
            raise InputError("it is already meshed, so size has no effect; leave size out")
        if path.suffix.lower() in (".xdmf", ".xmf"):
            files = [path] if facets is None else [path, Path(facets)]
            return Domain._from_raw(read_xdmf(files), tags)
        if facets is not None:
            raise InputError("facets goes with XDMF files only; leave it out")
        with _for_gmsh(path, script) as name:
            raw = gmsh_mesh(
                "read", path=str(name), script=script, size=size, max_cells=limits.CELLS
            )
        return Domain._from_raw(raw, tags)


@contextmanager
def _for_gmsh(path: Path, script: bool) -> Iterator[Path]:
    """The file, or a copy of it in plain UTF-8 if an editor has saved it otherwise."""
    with path.open("rb") as file:
        head = file.read(64)
    if not script and head.startswith((b"$MeshFormat\n", b"$MeshFormat\r\n")):
        yield path
        return
    text = decode(path.read_bytes()).lstrip()
    if script:
        # Scripts find what they include beside themselves, so the original is used if it can be.
        if head.lstrip()[:3] == text.encode()[:3]:
            yield path
            return
    elif not text.startswith(("$MeshFormat", "$Comments")):
        # gmsh would run anything else as a script.
        raise InputError("this is not a gmsh mesh; give a .msh, .geo or .xdmf file")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy.geo" if script else "copy.msh")
        copy.write_text(text, encoding="utf-8")
        yield copy


def write_mesh(domain: Domain, path: PathLike) -> None:
    """Write a gmsh ``.msh`` file from which `read_mesh` gives the same domain."""
    regions = dict(domain.regions)
    rest = ~np.any([np.zeros(len(domain.cells), dtype=bool), *regions.values()], axis=0)
    if rest.any():
        regions["body"] = rest | regions.get("body", False)

    def write() -> None:
        with atomically(Path(path)) as scratch:
            arrays = {"points": domain.points, "cells": domain.cells, "electrodes": domain._facets}
            run_gmsh("write", path=str(scratch), regions=regions, **arrays)

    if Path(path).suffix != ".msh":
        raise InputError(f"{path}: give a name that ends in .msh")
    on_first_rank(write)
