"""Domains made from DOLFINx meshes, and their refinement."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from conftest import ROOT, assert_is_the_square, electrodes_of
from scipy.spatial import KDTree

import eitfx
from eitfx.geometry.domain import electrode_facets, refine
from eitfx.geometry.raw import cell_volumes


def test_a_dolfinx_mesh_is_used_as_it_is():
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[0, 0], [2, 2]], [5, 4])
    sides = [
        dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x, y=y: np.isclose(x[1], y))
        for y in (0, 2)
    ]
    order = np.argsort(facets := np.concatenate(sides))
    domain = eitfx.Domain(
        mesh, dolfinx.mesh.meshtags(mesh, 1, facets[order], np.repeat([4, 6], 5)[order])
    )
    assert_is_the_square(domain)
    f = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    f.interpolate(lambda x: x[0])
    np.testing.assert_allclose(domain.values(f), domain.midpoints[:, 0])


def test_refinement_keeps_electrodes_and_regions():
    coarse = eitfx.read_mesh(ROOT / "meshes" / "chest.geo")
    fine = coarse.refined()
    np.testing.assert_allclose(electrodes_of(fine)[1], electrodes_of(coarse)[1], atol=1e-10)
    lungs = (cell_volumes(d.points, d.cells[d.regions["lungs"]]).sum() for d in (coarse, fine))
    assert next(lungs) == pytest.approx(next(lungs))


def unit(dimension, n=2, **options):
    if dimension == 2:
        return dolfinx.mesh.create_unit_square(MPI.COMM_SELF, n, n, **options)
    return dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, n, n, n, **options)


def ends(mesh):
    """Tags 1 and 2 on the sides y = 0 and y = 1."""
    d = mesh.topology.dim - 1
    facets = np.sort(dolfinx.mesh.locate_entities_boundary(mesh, d, lambda x: x[1] % 1 == 0))
    values = 1 + dolfinx.mesh.compute_midpoints(mesh, d, facets)[:, 1].round().astype(np.int32)
    return dolfinx.mesh.meshtags(mesh, d, facets, values)


def bulging(dimension, degree, n=2):
    """The unit square or cube with its side x = 1 bent to 1 + y(1 − y)/2, which adds 1/12."""
    mesh = unit(dimension, n)
    tags, variant = ends(mesh), basix.LagrangeVariant.gll_isaac
    mesh = dolfinx.fem.interpolate_geometry(
        mesh, dolfinx.fem.coordinate_element(mesh.topology.cell_type, degree, variant)
    )
    x = mesh.geometry.x
    x[:, 0] *= 1 + x[:, 1] * (1 - x[:, 1]) / 2
    cells = np.arange(len(mesh.geometry.dofmaps[0]), dtype=np.int32)
    return eitfx.Domain(mesh, tags, dolfinx.mesh.meshtags(mesh, dimension, cells, cells % 2))


def curved_volumes(domain):
    """The integral of |det J| over each cell."""
    mesh, d = domain.mesh, domain.dimension
    points, weights = basix.make_quadrature(mesh.basix_cell(), 6)
    gradients = mesh.ufl_domain().ufl_coordinate_element().sub_elements[0].tabulate(1, points)[1:]
    x = mesh.geometry.x[mesh.geometry.dofmaps[0], :d]
    return abs(np.linalg.det(np.einsum("kqi,cid->cqdk", gradients, x))) @ weights


@pytest.mark.parametrize(("dimension", "degree"), [(2, 2), (2, 3), (3, 2), (3, 3)])
def test_curved_cells_are_refined_within_their_shape(dimension, degree):
    coarse = bulging(dimension, degree)
    fine, parent = refine(coarse)
    assert len(fine.cells) == 2**dimension * len(coarse.cells)
    np.testing.assert_allclose(np.bincount(parent, curved_volumes(fine)), curved_volumes(coarse))
    assert curved_volumes(fine).sum() == pytest.approx(13 / 12)
    for y, (few, many) in enumerate(zip(*map(electrode_facets, (coarse, fine)), strict=True)):
        assert len(many) == 2 ** (dimension - 1) * len(few)
        np.testing.assert_allclose(fine.points[many, 1], y, atol=1e-12)
    np.testing.assert_array_equal(fine.regions["1"], parent % 2 == 1)
    assert "curved" in fine.notes[0]


def test_a_curved_domain_is_reconstructed_saved_and_written(tmp_path):
    domain = bulging(2, 2).refined()
    model, drive = eitfx.Model(domain, 0.1), np.array([1, -1])
    # Between the resistances of the unit square and of a rectangle as wide as the bulge.
    assert 0.2 + 8 / 9 < drive @ model.resistance(1.0) @ drive < 1.2
    noise, prior = eitfx.Noise(variance=1e-4), eitfx.SinePrior(domain, terms=2)
    data = eitfx.simulate(model, eitfx.Protocol([drive], [drive]), 1.0, noise=noise)
    sampling = eitfx.Sampling(nodes=32, shifts=2)
    result = eitfx.reconstruct(model, data, prior=prior, noise=noise, sampling=sampling)
    eitfx.save(result, tmp_path / "result")
    loaded = eitfx.load(tmp_path / "result")
    order = KDTree(loaded.domain.midpoints).query(domain.midpoints)[1]
    np.testing.assert_array_equal(loaded.arrays["mean"][order], result.arrays["mean"])
    eitfx.write_mesh(domain, tmp_path / "a.msh")
    eitfx.draw_mesh(domain, tmp_path / "a.png")
    for again in (loaded.domain, eitfx.read_mesh(tmp_path / "a.msh")):
        np.testing.assert_allclose(np.sort(again.volumes), np.sort(domain.volumes))
        np.testing.assert_allclose(electrodes_of(again)[1], [[0.5, 0], [0.5, 1]], atol=1e-12)


def test_triangles_in_space_must_be_flat():
    element = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(3,)))
    plane = unit(2).geometry
    cells, points = plane.dofmaps[0].astype(np.int64), plane.x * [2, 1, 0] + [0, 0, 5]
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, element, points)
    tags = ends(mesh)
    mesh.geometry.x[:, 1] *= 2
    assert_is_the_square(eitfx.Domain(mesh, tags).refined())
    mesh.geometry.x[0, 2] = 6
    with pytest.raises(eitfx.InputError, match="not in a plane"):
        eitfx.Domain(mesh, tags)


def marks(mesh, dimension, entities, values=1):
    return dolfinx.mesh.meshtags(mesh, dimension, np.array(entities, dtype=np.int32), values)


ODD = {
    "mesh is a str": lambda mesh: ("tank.msh", None),
    "float32 coordinates": lambda _: (m := unit(2, dtype=np.float32), ends(m)),
    "interval cells": lambda _: (m := dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 3), ends(m)),
    "facet_tags is a NoneType": lambda mesh: (mesh, None),
    "facet_tags belongs to another mesh": lambda mesh: (mesh, ends(unit(2, 1))),
    "facet_tags marks number 100000000": lambda mesh: (mesh, marks(mesh, 1, [0, 10**8])),
    "facet_tags marks number -1": lambda mesh: (mesh, marks(mesh, 1, [-1, 0])),
    "facet_tags has the value 1.5": lambda mesh: (mesh, marks(mesh, 1, [0], 1.5)),
    "cell_tags marks entities of dimension 1": lambda mesh: (mesh, ends(mesh), ends(mesh)),
    "cell_tags marks number 8": lambda mesh: (mesh, ends(mesh), marks(mesh, 2, [8])),
    "cell_tags belongs to another": lambda mesh: (mesh, ends(mesh), marks(unit(2, 1), 2, [0])),
}


@pytest.mark.parametrize("cause", ODD)
def test_odd_dolfinx_meshes_are_refused(cause):
    arguments = ODD[cause](unit(2))
    with pytest.raises(eitfx.InputError, match=cause):
        eitfx.Domain(*arguments)
