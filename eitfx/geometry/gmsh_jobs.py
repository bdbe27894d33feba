"""Everything that touches gmsh. `mesher` runs this file as a script, so it imports no eitfx.

Shapes arrive scaled to about unit size, because gmsh's tolerances are absolute.
"""

import pickle
import sys
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

type Point = tuple[float, ...]
type Grading = tuple[float, float, float]
"""The cell size far from electrodes, the size at their edges, and its growth with distance."""

model, geo, occ = gmsh.model, gmsh.model.geo, gmsh.model.occ


class Refusal(Exception):
    """A fault in the input, worded for the user."""


def planar(
    corners: list[Point], electrode_of: list[int], axes: Point | None, grading: Grading
) -> Any:
    """A 2D domain whose side k runs from corner k to the next and belongs to ``electrode_of[k]``.

    Sides are straight, or arcs of the centred ellipse with half ``axes``. Electrode 0 insulates.
    """
    points = [geo.addPoint(x, y, 0) for x, y in corners]
    ends = list(zip(points, points[1:] + points[:1], strict=True))
    if axes is None:
        sides = [geo.addLine(a, b) for a, b in ends]
    elif axes[0] == axes[1]:
        center = geo.addPoint(0, 0, 0)
        sides = [geo.addCircleArc(a, center, b) for a, b in ends]
    else:
        center = geo.addPoint(0, 0, 0)
        major = geo.addPoint(axes[0], 0, 0) if axes[0] > axes[1] else geo.addPoint(0, axes[1], 0)
        sides = [geo.addEllipseArc(a, center, major, b) for a, b in ends]
    geo.addPlaneSurface([geo.addCurveLoop(sides)])
    geo.synchronize()
    electrodes = [
        [side for side, owner in zip(sides, electrode_of, strict=True) if owner == k]
        for k in range(1, max(electrode_of) + 1)
    ]
    return _generate(2, electrodes, grading)


def cylinder(
    height: float, patches: list[Point], round_: bool, seam: float, grading: Grading
) -> Any:
    """A cylinder of radius 1. A patch is its angle, height, width and own height or diameter."""
    body = [(3, occ.addCylinder(0, 0, 0, 0, 0, height, 1))]
    occ.rotate(body, 0, 0, 0, 0, 0, 1, seam)
    surfaces = []
    for angle, z, width, tall in patches:
        low, high = (0, height) if round_ else (z - tall / 2, z + tall / 2)
        half = min(1.2 * np.arcsin(width / 2), 1.55) if round_ else width / 2
        arc = occ.addCircle(0, 0, low, 1, angle1=0, angle2=2 * half)
        patch = [entity for entity in occ.extrude([(1, arc)], 0, 0, high - low) if entity[0] == 2]
        occ.rotate(patch, 0, 0, 0, 0, 0, 1, -half)
        if round_:
            patch, _ = occ.intersect(patch, [(3, occ.addCylinder(0, 0, z, 2, 0, 0, width / 2))])
        occ.rotate(patch, 0, 0, 0, 0, 0, 1, angle)
        surfaces.append(patch)
    return _solid(body, surfaces, grading)


def box(
    lengths: Point, patches: list[tuple[int, Point, Point]], round_: bool, grading: Grading
) -> Any:
    """A box from the origin. A patch is the axis across its face, its centre and its half sides."""
    surfaces = []
    for axis, center, half in patches:
        if round_:
            radius = max(half)
            surface = occ.addDisk(*center, radius, radius, zAxis=np.eye(3)[axis].tolist())
        else:
            u, v = np.delete(np.diag(half), axis, axis=0)
            corners = [occ.addPoint(*(center + offset)) for offset in (u + v, v - u, -u - v, u - v)]
            sides = [occ.addLine(corners[k - 1], corners[k]) for k in range(4)]
            surface = occ.addPlaneSurface([occ.addCurveLoop(sides)])
        surfaces.append([(2, surface)])
    return _solid([(3, occ.addBox(0, 0, 0, *lengths))], surfaces, grading)


def _solid(body: list[Any], patches: list[list[Any]], grading: Grading) -> Any:
    """Imprint each electrode's surfaces on the body."""
    _, pieces = occ.fragment(body, [surface for patch in patches for surface in patch])
    occ.synchronize()
    became = iter(pieces[1:])
    electrodes = [[tag for _ in patch for _, tag in next(became)] for patch in patches]
    return _generate(3, electrodes, grading)


def _generate(dimension: int, electrodes: list[list[int]], grading: Grading) -> Any:
    size, edge_size, growth = grading
    edges: list[int] = []
    for k, entities in enumerate(electrodes, 1):
        model.addPhysicalGroup(dimension - 1, entities, k, f"electrode_{k}")
        rim = model.getBoundary([(dimension - 1, tag) for tag in entities], oriented=False)
        edges += [tag for _, tag in rim]
    field = model.mesh.field
    distance, graded = field.add("Distance"), field.add("MathEval")
    field.setNumbers(distance, "PointsList" if dimension == 2 else "CurvesList", edges)
    field.setNumber(distance, "Sampling", 60)
    field.setString(graded, "F", f"min({size:.12f}, {edge_size:.12f} + {growth} * F{distance})")
    field.setAsBackgroundMesh(graded)
    for option in ("MeshSizeExtendFromBoundary", "MeshSizeFromPoints", "MinimumCirclePoints"):
        gmsh.option.setNumber(f"Mesh.{option}", 0)
    model.mesh.generate(dimension)
    return _extract()


def read(path: str, script: bool, size: float | None, max_cells: int) -> Any:
    """A ``.msh`` file, or the mesh of a ``.geo`` ``script``, with cells no larger than ``size``."""
    gmsh.open(path)
    if script and not any(model.mesh.getElementTypes(d).size for d in (2, 3)):
        if size is not None:
            gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        _refuse_if_huge(max_cells)
        model.mesh.generate(max(model.getDimension(), 1))
    return _extract()


def _refuse_if_huge(max_cells: int) -> None:
    dimension = model.getDimension()
    if dimension < 2:
        return
    at_points = model.mesh.getSizes(model.getEntities(0))
    size = min(gmsh.option.getNumber("Mesh.MeshSizeMax"), at_points.max(initial=0) or np.inf)
    size *= gmsh.option.getNumber("Mesh.MeshSizeFactor")
    low, high = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
    cells = np.prod(np.sort(high - low)[-dimension:] / size) * (1.8 if dimension == 2 else 3)
    if cells > max_cells:
        raise Refusal(
            f"a mesh size of {size:g} would make about {cells:.0e} cells, over the limit of "
            f"{max_cells:,}; give a larger size"
        )


def _extract() -> Any:
    dimension = next((d for d in (3, 2) if model.mesh.getElementTypes(d).size), None)
    if dimension is None:
        raise Refusal(
            "it has no triangles or tetrahedra; gmsh saves only physical groups, so add "
            'Physical Surface("body") = {...}; (Physical Volume in 3D) and mesh it again'
        )
    tags, coordinates, _ = model.mesh.getNodes()
    tags, first = np.unique(tags, return_index=True)
    notes: set[str] = set()

    def simplices(d: int, entity: int) -> Any:
        blocks = [np.empty((0, d + 1), dtype=int)]
        for kind, _, nodes in zip(*model.mesh.getElements(d, entity), strict=True):
            name, _, order, count, _, corners = model.mesh.getElementProperties(kind)
            if corners != d + 1:
                raise Refusal(
                    f"it has cells of type '{name}'; mesh with triangles or tetrahedra only "
                    "(no Recombine)"
                )
            if order > 1:
                notes.add("The mesh has curved cells; only their corners are used.")
            blocks.append(np.searchsorted(tags, nodes.reshape(-1, count)[:, :corners]))
        return np.concatenate(blocks)

    def groups(d: int, members: Any) -> list[Any]:
        return [
            (
                tag,
                model.getPhysicalName(d, tag),
                np.concatenate([members(e) for e in model.getEntitiesForPhysicalGroup(d, tag)]),
            )
            for _, tag in model.getPhysicalGroups(d)
        ]

    blocks = {tag: simplices(dimension, tag) for _, tag in model.getEntities(dimension)}
    start = dict(zip(blocks, np.cumsum([0, *map(len, blocks.values())]), strict=False))
    facets = groups(dimension - 1, lambda entity: simplices(dimension - 1, entity))
    regions = groups(dimension, lambda entity: start[entity] + np.arange(len(blocks[entity])))
    cells = np.concatenate(list(blocks.values()))
    return coordinates.reshape(-1, 3)[first], cells, facets, regions, sorted(notes)


def write(path: str, points: Any, cells: Any, electrodes: list[Any], regions: Any) -> None:
    """A MSH 4.1 file with groups ``electrode_1``, ... and the named ``regions`` (cell masks)."""
    dimension = points.shape[1]
    kind = {1: 1, 2: 2, 3: 4}
    masks = np.array(list(regions.values()))
    patterns, part_of = np.unique(masks, axis=1, return_inverse=True)
    parts = np.array([model.addDiscreteEntity(dimension) for _ in patterns.T])
    padded = np.pad(points, ((0, 0), (0, 3 - dimension)))
    model.mesh.addNodes(dimension, parts[0], np.arange(1, len(points) + 1), padded.ravel())
    for k, part in enumerate(parts):
        members = cells[part_of.ravel() == k]
        model.mesh.addElementsByType(part, kind[dimension], [], members.ravel() + 1)
    for name, pattern in zip(regions, patterns, strict=True):
        model.addPhysicalGroup(dimension, parts[pattern], name=name)
    for k, facets in enumerate(electrodes, 1):
        entity = model.addDiscreteEntity(dimension - 1)
        model.mesh.addElementsByType(entity, kind[dimension - 1], [], facets.ravel() + 1)
        model.addPhysicalGroup(dimension - 1, [entity], k, f"electrode_{k}")
    gmsh.write(path)


if __name__ == "__main__":
    job, arguments = pickle.load(sys.stdin.buffer)
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        result = globals()[job](**arguments)
    except Refusal as error:
        result = str(error)
    except Exception as error:  # gmsh raises nothing more specific
        result = f"gmsh reports: {' '.join(str(error).split())}; correct it or export it again"
    Path(sys.argv[1]).write_bytes(pickle.dumps(result))
