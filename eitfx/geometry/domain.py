"""A DOLFINx mesh with its electrodes and named regions."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes
from numpy.typing import ArrayLike

from eitfx.base.arrays import Floats, Ints, Mask
from eitfx.base.errors import InputError, suggestion
from eitfx.base.parallel import log
from eitfx.geometry.raw import (
    Group,
    RawMesh,
    cell_diameters,
    cell_volumes,
    checked,
    number_rows,
    pick_electrodes,
)

type Field = ArrayLike | fem.Function | Callable[[Floats], ArrayLike] | Mapping[str, float]


class Domain:
    """A body, meshed with triangles or tetrahedra, and the electrodes on its boundary.

    Args:
        mesh: A DOLFINx mesh on ``MPI.COMM_SELF``.
        facet_tags: Its electrodes, ordered by tag.
        cell_tags: Its regions, which are named by their tags.
        tags: The facet tags that are electrodes, in order. By default, all.

    Attributes:
        mesh: The DOLFINx mesh. Arrays over cells follow its numbering.
        facet_tags: Electrode ``k`` has tag ``k``, counted from 1.
        electrodes: How many electrodes there are.
        regions: A mask of the cells for each named region.
    """

    def __init__(
        self,
        mesh: meshes.Mesh,
        facet_tags: meshes.MeshTags,
        cell_tags: meshes.MeshTags | None = None,
        *,
        tags: Sequence[int] | None = None,
    ) -> None:
        if mesh.comm.size > 1:
            raise InputError("every rank needs the whole mesh; create it on MPI.COMM_SELF")
        if mesh.basix_cell().name not in ("triangle", "tetrahedron"):
            raise InputError(f"{mesh.basix_cell().name} cells are not supported; use simplices")
        dimension = mesh.topology.dim
        if facet_tags.dim != dimension - 1:
            raise InputError(f"facet_tags marks entities of dimension {facet_tags.dim}, not facets")
        facets = [
            Group(int(tag), "", _corners(mesh, dimension - 1, facet_tags.find(tag)))
            for tag in np.unique(facet_tags.values)
        ]
        raw = RawMesh(mesh.geometry.x, _corners(mesh, dimension), facets)
        tags = [group.tag for group in facets] if tags is None else tags
        checked(raw, tags)
        regions = {}
        if cell_tags is not None:
            cells = np.arange(len(raw.cells))
            regions = {
                str(t): np.isin(cells, cell_tags.find(t)) for t in np.unique(cell_tags.values)
            }
        self._adopt(mesh, [group.members for group in pick_electrodes(raw, tags)], regions, ())

    def _adopt(
        self,
        mesh: meshes.Mesh,
        facets: Sequence[Ints],
        regions: dict[str, Mask],
        notes: Sequence[str],
    ) -> None:
        self.mesh, self.regions, self._notes = mesh, regions, tuple(notes)
        self.dimension: int = mesh.topology.dim
        self.electrodes = len(facets)
        self.points: Floats = mesh.geometry.x[:, : self.dimension].copy()
        self.cells: Ints = _corners(mesh, self.dimension)

        d = self.dimension - 1
        mesh.topology.create_connectivity(d, self.dimension)
        boundary = meshes.exterior_facet_indices(mesh.topology)
        numbers = number_rows(np.concatenate([_corners(mesh, d, boundary), *facets]))
        tag = np.zeros(len(boundary), dtype=np.int32)
        sizes = [len(rows) for rows in facets]
        tag[numbers[len(boundary) :]] = np.repeat(np.arange(1, self.electrodes + 1), sizes)
        tag = tag[numbers[: len(boundary)]]
        self.facet_tags = meshes.meshtags(mesh, d, boundary[tag > 0], tag[tag > 0])
        for note in notes:
            log.info(note)

    def __repr__(self) -> str:
        return (
            f"{self.dimension}D domain with {len(self.points):,} nodes, "
            f"{len(self.cells):,} cells and {self.electrodes} electrodes"
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or left out in reading the mesh."""
        return self._notes

    @cached_property
    def midpoints(self) -> Floats:
        """The centre of each cell, ``(cells, dimension)``."""
        return self.points[self.cells].mean(axis=1)

    @cached_property
    def volumes(self) -> Floats:
        """The area or volume of each cell."""
        return cell_volumes(self.points, self.cells)

    @cached_property
    def max_diameter(self) -> float:
        """The largest cell diameter, h."""
        return float(cell_diameters(self.points, self.cells).max())

    @cached_property
    def _cell_space(self) -> fem.FunctionSpace:
        return fem.functionspace(self.mesh, ("DG", 0))

    def function(self, field: Field, name: str = "conductivity") -> fem.Function:
        """``field`` as a piecewise constant DOLFINx function; see `values`."""
        function = fem.Function(self._cell_space, name=name)
        function.x.array[self._cell_space.dofmap.list[:, 0]] = self.values(field)
        return function

    def values(self, field: Field) -> Floats:
        """One value per cell, taken at its midpoint.

        ``field`` is a number, an array over the cells, a DOLFINx function, a value for each
        region by name, or a function of ``x`` with shape ``(3, cells)``, as in DOLFINx.
        """
        if isinstance(field, fem.Function):
            if field.function_space.mesh is not self.mesh:
                raise InputError("the function lives on another mesh; build it on domain.mesh")
            constant = fem.Function(self._cell_space)
            constant.interpolate(field)
            return constant.x.array[self._cell_space.dofmap.list[:, 0]]
        if isinstance(field, Mapping):
            values = np.full(len(self.cells), np.nan)
            for name, value in field.items():
                values[region(self, name)] = value
            if np.isnan(values).any():
                raise InputError(f"give a value to every region: {', '.join(self.regions)}")
            return values
        if callable(field):
            field = field(np.pad(self.midpoints, ((0, 0), (0, 3 - self.dimension))).T)
        if np.iscomplexobj(field):
            raise InputError("the values are complex; eitfx models real conductivities only")
        values = np.asarray(field, dtype=float)
        if values.shape not in ((), (len(self.cells),)):
            raise InputError(f"got shape {values.shape}; give one value or {len(self.cells)}")
        return np.broadcast_to(values, len(self.cells)).copy()

    def refined(self) -> "Domain":
        """The same domain with every edge halved."""
        return refine(self)[0]


def domain_of(raw: RawMesh, tags: Sequence[int] | None = None) -> Domain:
    """The domain of a mesh in plain arrays, which is checked before DOLFINx sees it."""
    raw = checked(raw, tags)
    d = raw.points.shape[1]
    cell = "triangle" if d == 2 else "tetrahedron"
    element = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(d,)))
    mesh = meshes.create_mesh(MPI.COMM_SELF, raw.cells, element, raw.points)
    new_point = np.argsort(mesh.geometry.input_global_indices)
    facets = [new_point[group.members] for group in raw.facet_groups]
    regions = {
        group.name or str(group.tag): np.isin(mesh.topology.original_cell_index, group.members)
        for group in raw.cell_groups
    }
    domain = Domain.__new__(Domain)  # its constructor would check everything again
    domain._adopt(mesh, facets, regions, raw.notes)  # noqa: SLF001 (this module's own)
    return domain


def refine(domain: Domain) -> tuple[Domain, Ints]:
    """The refined domain, and the cell of ``domain`` that each of its cells came from."""
    d = domain.dimension
    domain.mesh.topology.create_entities(1)
    option = meshes.RefinementOption.parent_cell_and_facet
    mesh, parent, parent_facet = meshes.refine(domain.mesh, partitioner=None, option=option)
    mesh.topology.create_connectivity(d - 1, d)
    fine = Domain(mesh, meshes.transfer_meshtag(domain.facet_tags, mesh, parent, parent_facet))
    parent = parent[mesh.topology.original_cell_index]  # DOLFINx has renumbered the cells
    fine.regions = {name: mask[parent] for name, mask in domain.regions.items()}
    return fine, parent


def electrode_facets(domain: Domain) -> list[Ints]:
    """For each electrode, its facets as rows of point numbers."""
    tags = domain.facet_tags
    corners = _corners(domain.mesh, tags.dim, tags.indices)
    return [corners[tags.values == k] for k in range(1, domain.electrodes + 1)]


def equivalent_radius(domain: Domain) -> float:
    """The radius of the disk or ball of the same volume: the length that defaults scale by."""
    unit_ball = np.pi if domain.dimension == 2 else 4 * np.pi / 3
    return float((domain.volumes.sum() / unit_ball) ** (1 / domain.dimension))


def region(domain: Domain, name: str) -> Mask:
    """The cells of the region that a user has named."""
    if name not in domain.regions:
        hint = suggestion(name, domain.regions) if domain.regions else "it has none"
        raise InputError(f"the mesh has no region '{name}'; {hint}")
    return domain.regions[name]


def _corners(mesh: meshes.Mesh, dimension: int, entities: Ints | None = None) -> Ints:
    """The geometry points at the corners of ``entities``; by default, of all the cells."""
    top = mesh.topology.dim
    if entities is None:
        entities = np.arange(mesh.topology.index_map(top).size_local, dtype=np.int32)
    mesh.topology.create_connectivity(dimension, top)
    mesh.topology.create_connectivity(top, dimension)
    return meshes.entities_to_geometry(mesh, dimension, entities)[:, : dimension + 1].astype(int)
