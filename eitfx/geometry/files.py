"""Users' mesh files, in and out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eitfx.base import limits
from eitfx.base.errors import InputError, located, require_positive
from eitfx.base.files import PathLike, atomically, require_file
from eitfx.base.parallel import on_first_rank
from eitfx.geometry.domain import Domain
from eitfx.geometry.mesher import gmsh_mesh, run_gmsh


def read_mesh(
    path: PathLike, *, tags: Sequence[int] | None = None, size: float | None = None
) -> Domain:
    """Read a gmsh ``.msh`` file, or mesh a ``.geo`` script.

    Electrodes are the facet groups named ``electrode_1``, ``E2`` and so on, or else the unnamed
    facet groups in the order of their tags.

    Args:
        path: The file.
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
        with path.open("rb") as file:
            # gmsh would run anything else as a script.
            if not script and not file.read(11).startswith((b"$MeshFormat", b"$Comments")):
                raise InputError("this is not a gmsh mesh; give a .msh or .geo file")
        raw = gmsh_mesh("read", path=str(path), script=script, size=size, max_cells=limits.CELLS)
        return Domain._from_raw(raw, tags)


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
