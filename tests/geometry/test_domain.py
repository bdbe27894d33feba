"""Domains made from DOLFINx meshes, and their refinement."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from conftest import ROOT, assert_is_the_square, electrodes_of

import eitfx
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
