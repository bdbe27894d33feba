"""Users' meshes in every form."""

import subprocess
import sys

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest
from conftest import ROOT, assert_is_the_square, electrodes_of

import eitfx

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


@pytest.mark.parametrize(
    "options",
    [
        "",
        "Mesh.Binary = 1;",
        "Mesh.MshFileVersion = 2.2;",
        "Mesh.MshFileVersion = 2.2; Mesh.Binary = 1;",
        "Mesh.MshFileVersion = 2.2; Mesh 2; PartitionMesh 2; Save 'à b.msh'; Abort;",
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


def test_the_papers_geo_is_the_reference_mesh(disk):
    ours = eitfx.read_mesh(ROOT / "meshes" / "disk.geo")
    np.testing.assert_allclose(electrodes_of(ours)[1], electrodes_of(disk)[1], atol=1e-6)
