"""Built-in shapes against their dimensions, and users' meshes in every form."""

import subprocess
import sys

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest
from conftest import REFERENCE, ROOT, relative_error, slope

import eitfx
from eitfx.geometry.raw import cell_volumes


def electrodes_of(domain):
    """The size and the centroid of each electrode, by way of the DOLFINx tags."""
    sizes, centers, d = [], [], domain.dimension
    for k in range(1, domain.electrodes + 1):
        corners = dolfinx.mesh.entities_to_geometry(domain.mesh, d - 1, domain.facet_tags.find(k))
        points = domain.points[corners]
        edges = points[:, 1:] - points[:, :1]
        measure = np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1))) / (d - 1)
        sizes.append(measure.sum())
        centers.append(np.average(points.mean(axis=1), 0, measure))
    return np.array(sizes), np.array(centers)


def degrees(centers):
    return np.degrees(np.arctan2(centers[:, 1], centers[:, 0])).round(1) % 360


def test_disk_numbering_and_uniform_size():
    domain = eitfx.disk(
        0.1, electrodes=4, width=0.03, first_angle=100, clockwise=True, max_diameter=0.01
    )
    sizes, centers = electrodes_of(domain)
    np.testing.assert_allclose(degrees(centers), [100, 10, 280, 190])
    np.testing.assert_allclose(sizes, 0.03, rtol=1e-3)
    assert 0.008 < domain.max_diameter <= 0.01


def test_uneven_electrodes_on_an_ellipse():
    domain = eitfx.ellipse((2, 3), angles=[200, 0, 95], width=[0.1, 0.3, 0.2])
    sizes, centers = electrodes_of(domain)
    np.testing.assert_allclose(degrees(centers), [200, 0, 95], atol=0.1)
    np.testing.assert_allclose(sizes, [0.1, 0.3, 0.2], rtol=1e-3)
    assert domain.volumes.sum() == pytest.approx(6 * np.pi, rel=1e-3)


@pytest.mark.parametrize("direction", [1, -1])
def test_outline_with_electrodes_around_corners(direction):
    points = np.array([[0, 0], [3, 0], [3, 1], [1, 1], [1, 2], [0, 2], [0, 0]])[::direction]
    domain = eitfx.outline(points, positions=[[3.1, -0.1], [0.5, 2], [1.2, 1]], width=0.4)
    sizes, centers = electrodes_of(domain)
    assert domain.volumes.sum() == pytest.approx(4)
    np.testing.assert_allclose(sizes, 0.4)
    np.testing.assert_allclose(centers, [[2.95, 0.05], [0.5, 2], [1.2, 1]], atol=1e-8)
    square = eitfx.outline(points[:, ::-1].clip(0, 1), electrodes=4, first_angle=90, size=0.3)
    np.testing.assert_allclose(electrodes_of(square)[1][:2], [[0.5, 1], [0, 0.5]], atol=1e-8)


@pytest.mark.parametrize(
    ("patch", "area"), [({"width": 1, "electrode_height": 0.5}, 0.5), ({"diameter": 1}, np.pi / 4)]
)
def test_solids(patch, area):
    cylinder = eitfx.cylinder(3, 4, electrodes=3, rings=[3, 1], clockwise=True, **patch)
    sizes, centers = electrodes_of(cylinder)
    np.testing.assert_allclose((degrees(centers) + 1) % 360 - 1, [0, 240, 120] * 2, atol=0.3)
    np.testing.assert_allclose(centers[:, 2], [3, 3, 3, 1, 1, 1], atol=0.01)
    np.testing.assert_allclose(sizes, area, rtol=0.05)
    positions = [[1, 1, 2], [4, 1, 1], [2, 0, 1]]
    sizes, centers = electrodes_of(eitfx.box((4, 3, 2), positions=positions, **patch))
    np.testing.assert_allclose(centers, positions, atol=1e-3)
    np.testing.assert_allclose(sizes, area, rtol=0.05)


def test_full_height_electrodes_converge_to_the_2d_continuum():
    exact, height, levels = (
        eitfx.read_measurements(REFERENCE / "continuum-homogeneous.csv"),
        2.0,
        [0.5, 1, 2],
    )
    errors = []
    for refinement in levels:
        tank = eitfx.cylinder(
            14, height, electrodes=16, width=2.8, electrode_height=height, size=2 / refinement
        )
        ours = eitfx.simulate(eitfx.Model(tank, 0.1, degree=2), exact.protocol, 1.0)
        errors.append(relative_error(ours.voltages, exact.voltages / height))
    assert slope(levels, errors) < -0.9  # first order, until the edges are resolved
    assert errors[-1] < 7e-3


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: eitfx.disk(14, electrodes=16, width=5.5), "too wide"),
        (lambda: eitfx.disk(14, electrodes=16, size=1e-3), "more cells than"),
        (lambda: eitfx.disk(14, electrodes=10**9), "from 2 to 256"),
        (lambda: eitfx.disk(-1, electrodes=4), "above zero"),
        (lambda: eitfx.cylinder(1, 1, electrodes=4, max_diameter=1e-3), "more cells than"),
        (lambda: eitfx.cylinder(1, 1, electrodes=4, rings=[0.9], width=0.3), "do not fit"),
        (lambda: eitfx.cylinder(1, 1, electrodes=4, rings=[0.4, 0.6], width=0.3), "too tall"),
        (lambda: eitfx.box((1, 1, 1), electrodes=16, width=0.25), "too wide"),
        (lambda: eitfx.box((1, 1, 1), positions=[[0.5] * 3] * 2, width=0.1), "not fit on a face"),
        (lambda: eitfx.outline([[0, 0], [3, 2], [3, 0], [0, 1]], electrodes=4), "crosses"),
    ],
)
def test_impossible_shapes_are_refused_before_meshing(build, cause, monkeypatch):
    monkeypatch.delattr("subprocess.run")
    with pytest.raises(eitfx.InputError, match=cause):
        build()


# A square in two regions. Lines 1 and 2 are its bottom, 4 and 5 its top, and 7 is inside.
SQUARE = """
Mesh.MeshSizeMax = 0.5;
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {2, 2, 0}; Point(5) = {1, 2, 0}; Point(6) = {0, 2, 0}; Point(7) = {9, 9, 0};
For k In {1 : 6}
  Line(k) = {k, k % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, -4, -3, -2}; Plane Surface(2) = {2};
"""
REGIONS = """
Physical Surface("left") = {1}; Physical Surface("right") = {2}; Physical Surface("all") = {1, 2};
"""
NAMED = """
Physical Curve("Electrode 10", 3) = {4, 5}; Physical Curve("E9", 8) = {1, 2};
Physical Curve("wall", 1) = {3, 6};
"""
UNNAMED = "Physical Curve(5) = {1, 2}; Physical Curve(7) = {4, 5};\n"


@pytest.fixture
def meshed(tmp_path):
    def run(script, options=""):
        (tmp_path / "à b.geo").write_text(
            f'{script}\n{options}\nMesh 2; Save "à b.msh";\n', encoding="utf-8"
        )
        code = "import gmsh, sys; gmsh.initialize(); gmsh.open(sys.argv[1])"
        subprocess.run(
            [sys.executable, "-c", code, tmp_path / "à b.geo"], capture_output=True, check=True
        )
        return tmp_path / "à b.msh"

    return run


def assert_is_the_square(domain):
    """Between full-width electrodes the potential is linear: U₁ − U₂ = 1/σ + 2z/width."""
    np.testing.assert_allclose(electrodes_of(domain)[1], [[1, 0], [1, 2]], atol=1e-12)
    assert [1, -1] @ eitfx.Model(domain, 0.3).resistance(4.0) @ [1, -1] == pytest.approx(0.25 + 0.3)


@pytest.mark.parametrize(
    "options",
    [
        "",
        "Mesh.Binary = 1;",
        "Mesh.MshFileVersion = 2.2;",
        "Mesh.MshFileVersion = 2.2; Mesh.Binary = 1;",
        "Mesh.SaveAll = 1;",
        "Mesh.ElementOrder = 2;",
    ],
)
def test_gmsh_formats(options, meshed):
    domain = eitfx.read_mesh(meshed(SQUARE + REGIONS + NAMED, options))
    assert_is_the_square(domain)
    np.testing.assert_array_equal(domain.regions["left"], domain.midpoints[:, 0] < 1)
    assert domain.regions["all"].all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_geo_without_cell_groups_and_with_unnamed_electrodes(encoding, tmp_path, caplog):
    caplog.set_level("INFO")
    (tmp_path / "a.geo").write_text(SQUARE + UNNAMED, encoding=encoding, newline="\r\n")
    assert_is_the_square(eitfx.read_mesh(tmp_path / "a.geo"))
    assert "ordered by tag: 5, 7" in caplog.text


def test_tags_pick_and_order(meshed):
    path = meshed(
        SQUARE
        + REGIONS
        + "Physical Curve(1) = {3, 6}; Physical Curve(2) = {4, 5}; Physical Curve(3) = {1, 2};"
    )
    assert_is_the_square(eitfx.read_mesh(path, tags=[3, 2]))
    with pytest.raises(eitfx.InputError, match=r"touch.*tags = "):
        eitfx.read_mesh(path)
    with pytest.raises(eitfx.InputError, match="tag 9 is missing"):
        eitfx.read_mesh(path, tags=[3, 9])


ISLAND = """
Point(8) = {8, 9, 0}; Point(9) = {9, 8, 0}; Line(8) = {7, 8}; Line(9) = {8, 9}; Line(10) = {9, 7};
Curve Loop(3) = {8 : 10}; Plane Surface(3) = {3}; Physical Surface(99) = {3};
"""
WRONG = {
    "no facets are tagged": "",
    "Physical Surface": NAMED,
    "share a facet": REGIONS + "Physical Curve(5) = {1, 2}; Physical Curve(7) = {2};",
    "inside the domain": REGIONS + "Physical Curve(5) = {3}; Physical Curve(7) = {7};",
    "2 disconnected pieces": REGIONS + NAMED + ISLAND,
    "Quadrilateral": REGIONS + NAMED + "Recombine Surface{1};",
    "named like an electrode": REGIONS + 'Physical Curve("in") = {1}; Physical Curve("out") = {4};',
    "number of electrodes is 1": REGIONS + "Physical Curve(5) = {1};",
    "not made of the cells' facets": "Physical Surface(1) = {1};" + UNNAMED,
}


@pytest.mark.parametrize("cause", WRONG)
def test_wrong_meshes(cause, meshed):
    with pytest.raises(eitfx.InputError, match=rf"à b\.msh: .*{cause}"):
        eitfx.read_mesh(meshed(SQUARE + WRONG[cause]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("Point(1) = {0, 0;", "line 1"), (SQUARE + "Mesh.MeshSizeMax = 1e-4;", "over the limit")],
)
def test_wrong_scripts(text, cause, tmp_path):
    (tmp_path / "a.geo").write_text(text + "\n")
    with pytest.raises(eitfx.InputError, match=cause):
        eitfx.read_mesh(tmp_path / "a.geo")


def test_damaged_meshes_give_a_domain_or_a_message(meshed):
    path, rng, refused = meshed(SQUARE + REGIONS + NAMED), np.random.default_rng(0), 0
    whole = path.read_bytes()
    for _ in range(30):
        start = rng.integers(len(whole))
        path.write_bytes(
            whole[:start]
            + rng.choice([b"", b"7", b" -1 "])
            + whole[start + rng.choice([1, 40, 10**6]) :]
        )
        try:
            assert eitfx.read_mesh(path).volumes.min() > 0
        except eitfx.InputError:
            refused += 1
    assert refused > 15


@pytest.mark.parametrize("name", ["disk", "box"])
def test_xdmf_from_dolfinx_and_msh_from_us(name, request, tmp_path):
    domain = request.getfixturevalue(name)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / "m.xdmf", "w") as file:
        file.write_mesh(domain.mesh)
        file.write_meshtags(domain.facet_tags, domain.mesh.geometry)
    eitfx.write_mesh(domain, tmp_path / "m.msh")
    expected = eitfx.Model(domain, 0.1).resistance(1.0)
    for path in ("m.xdmf", "m.msh"):
        np.testing.assert_allclose(
            eitfx.Model(eitfx.read_mesh(tmp_path / path), 0.1).resistance(1.0), expected, atol=1e-12
        )


def test_xdmf_from_meshio(meshed, tmp_path):
    source = meshio.read(
        meshed(SQUARE + "Physical Surface(1) = {1}; Physical Surface(2) = {2};" + UNNAMED)
    )
    tags = source.cell_data_dict["gmsh:physical"]
    for name, kinds in {
        "cells": ["triangle"],
        "facets": ["line"],
        "mixed": ["line", "triangle"],
    }.items():
        cells = [(kind, source.cells_dict[kind]) for kind in kinds]
        meshio.Mesh(source.points, cells, cell_data={"tags": [tags[k] for k in kinds]}).write(
            tmp_path / f"{name}.xdmf"
        )
    assert_is_the_square(eitfx.read_mesh(tmp_path / "mixed.xdmf"))
    domain = eitfx.read_mesh(tmp_path / "cells.xdmf", facets=tmp_path / "facets.xdmf")
    assert_is_the_square(domain)
    np.testing.assert_array_equal(domain.regions["2"], domain.midpoints[:, 0] > 1)
    with pytest.raises(eitfx.InputError, match="facets = "):
        eitfx.read_mesh(tmp_path / "cells.xdmf")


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


def test_the_papers_geo_is_the_reference_mesh(disk):
    ours = eitfx.read_mesh(ROOT / "meshes" / "disk.geo")
    np.testing.assert_allclose(electrodes_of(ours)[1], electrodes_of(disk)[1], atol=1e-6)


def test_a_callers_gmsh_model_is_left_alone():
    import gmsh

    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.option.setNumber("Mesh.ElementOrder", 2)
        assert not eitfx.disk(1, electrodes=4, size=0.5)._notes
        assert (gmsh.model.getCurrent(), gmsh.model.getEntities()) == ("mine", [])
    finally:
        gmsh.finalize()
