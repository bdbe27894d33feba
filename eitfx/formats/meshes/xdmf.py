"""XDMF meshes with facet tags, as DOLFINx, legacy DOLFIN and meshio write them.

DOLFINx's own reader has to be told the names of the grids, and meshio's takes only one grid.
"""

from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

from eitfx.base import limits
from eitfx.base.arrays import Floats, Ints
from eitfx.base.errors import InputError, located
from eitfx.base.files import require_file
from eitfx.formats.format import File, Format
from eitfx.formats.meshes.options import Options
from eitfx.geometry.raw import Group, RawMesh, number_rows

_CORNERS = {
    "polyline": 2,
    "edge_3": 2,
    "triangle": 3,
    "triangle_6": 3,
    "tetrahedron": 4,
    "tetrahedron_10": 4,
}
_MIXED = {1: 1, 2: 2, 4: 3, 6: 4}  # XDMF's codes, and their corners

type Block = tuple[Floats | None, Ints, Ints | None]
"""The points if the grid has its own, simplices of one kind, and their tags if any."""


def _array(element: ElementTree.Element, folder: Path) -> np.ndarray:
    item = element.findall("DataItem")[0]
    text, shape = (item.text or "").strip(), [int(n) for n in item.attrib["Dimensions"].split()]
    if np.prod(shape, dtype=float) > 12 * limits.CELLS:
        raise InputError(f"it is larger than the limit of {limits.CELLS:,} cells")
    if item.get("Format", "XML") == "XML":
        return np.array(text.split(), dtype=float).reshape(shape)
    name, _, dataset = text.rpartition(":")
    with located(folder / name):
        require_file(folder / name, limits.MESH_BYTES)
    with h5py.File(folder / name) as file:
        return file[dataset][()].reshape(shape)


def _mixed(codes: Ints) -> Iterator[tuple[Ints, Ints]]:
    """For each kind of simplex in a mixed topology, its rows and their places."""
    rows, at = [], 0
    while at < len(codes):
        if codes[at] not in _MIXED:
            raise InputError("it has cells other than triangles or tetrahedra; mesh it with those")
        corners, at = _MIXED[codes[at]], at + (2 if codes[at] <= 2 else 1)
        rows.append(codes[at : (at := at + corners)])
    sizes = np.array([len(row) for row in rows])
    for size in np.unique(sizes):
        places = np.flatnonzero(sizes == size)
        yield np.array([rows[k] for k in places]), places


def _blocks(path: Path) -> Iterator[Block]:
    for grid in ElementTree.parse(path).iter("Grid"):
        if (topology := grid.find("Topology")) is None:
            continue
        geometry = grid.find("Geometry")
        points = None if geometry is None else _array(geometry, path.parent)
        kind = (topology.get("TopologyType") or topology.attrib["Type"]).lower()
        attributes = [a for a in grid.findall("Attribute") if a.get("Center") == "Cell"]
        attributes.sort(
            key=lambda a: ("physical" not in a.get("Name", ""), "geometrical" in a.get("Name", ""))
        )
        tags = _array(attributes[0], path.parent).ravel().astype(int) if attributes else None
        cells = _array(topology, path.parent).astype(np.int64)
        if kind == "mixed":
            for rows, places in _mixed(cells.ravel()):
                yield points, rows, None if tags is None else tags[places]
        elif kind in _CORNERS:
            yield points, cells[:, : _CORNERS[kind]], tags
        elif kind != "polyvertex":
            raise InputError(f"it has cells of type '{kind}'; mesh with triangles or tetrahedra")


def _read(file: File, options: Options) -> RawMesh:
    """The mesh in ``file``, with its tags and those in the file of facets. Tag 0 means untagged."""
    options.refuse_size()
    files = [file.path] if options.facets is None else [file.path, options.facets]
    try:
        for path in files:
            with located(path):
                require_file(path, limits.MESH_BYTES)
        blocks = [block for path in files for block in _blocks(path)]
        corners = max(rows.shape[1] for _, rows, _ in blocks)
        points, cells = next(
            (p, r) for p, r, _ in blocks if r.shape[1] == corners and p is not None
        )
        facet_groups, cell_groups = [], []
        for own, rows, tags in blocks:
            if tags is None or rows.shape[1] < corners - 1:
                continue
            if own is not None and not np.array_equal(
                own[:, : corners - 1], points[:, : corners - 1]
            ):
                raise InputError(
                    "the tags are on other points than the mesh; write both from one mesh"
                )
            marked = [int(tag) for tag in np.unique(tags) if 0 < tag < 2**31]
            if rows.shape[1] < corners:
                facet_groups += [Group(tag, "", rows[tags == tag]) for tag in marked]
            else:
                mine, theirs = np.split(number_rows(np.vstack([cells, rows])), [len(cells)])
                cell_groups += [
                    Group(t, "", np.flatnonzero(np.isin(mine, theirs[tags == t]))) for t in marked
                ]
    except InputError:
        raise
    except (ElementTree.ParseError, OSError, LookupError, ValueError, StopIteration) as error:
        raise InputError(f"this is not a whole XDMF mesh ({error}); export it again") from None
    if corners < 3 or not facet_groups:
        raise InputError(
            'it lacks cells or facet tags; if the tags are apart, add [mesh] facets = "..."'
        )
    return RawMesh(points, cells, facet_groups, cell_groups)


XDMF = Format("mesh in XDMF", lambda file: file.path.suffix.lower() in (".xdmf", ".xmf"), _read)
