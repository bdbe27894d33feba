"""A .geo script gives the mesh that gmsh would export from it."""

import subprocess
import sys

import numpy as np
import pytest

import eitfx

# A tank of area 100 with a rod of area 16 in it.
SHAPE = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 10, 10}; Rectangle(2) = {3, 3, 0, 4, 4};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2};};
MeshSize{:} = 2;
Physical Curve("E1") = Curve In BoundingBox{-1, -1, -1, 11, 1, 1};
Physical Curve("E2") = Curve In BoundingBox{-1, 9, -1, 11, 11, 1};
"""
WATER, ROD = 'Physical Surface("Lösung") = {3};\n', 'Physical Surface("rod") = {2};\n'
TANK = SHAPE + WATER + ROD
# A unit cube with half of one on top.
BOXES = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {0, 0, 1, 1, 1, 0.5}; Coherence;
MeshSize{:} = 1;
Physical Surface("E1") = {1}; Physical Surface("E2") = {2}; Physical Volume("body") = {1};
"""


@pytest.fixture
def write(tmp_path):
    def run(text, name="tank.geo", encoding="utf-8"):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding=encoding)
        return path

    return run


def exported(script, *flags):
    code = "import gmsh, sys; gmsh.initialize(sys.argv, readConfigFiles=False, run=True)"
    subprocess.run([sys.executable, "-c", code, script, *flags], capture_output=True, check=True)
    return script.with_suffix(".msh")


def sizes(domain):
    return {name: round(domain.volumes[mask].sum(), 9) for name, mask in domain.regions.items()}


def assert_is_the_tank(domain):
    assert sizes(domain) == {"Lösung": 84, "rod": 16}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scripts_in_any_encoding_find_their_neighbours(encoding, write, tmp_path):
    write(SHAPE, "shared/shäpe.geo", encoding)
    write(WATER, "shared/part1.geo", encoding)
    write('Include "shäpe.geo";\nInclude Sprintf("part%g.geo", 1);\n', "shared/all.inc", encoding)
    rod = write(ROD, "elsewhere/rod.geo", encoding)
    (tmp_path / "link").symlink_to("shared")
    script = write(f'Include "../link/all.inc";\nInclude "{rod}";\n', "mine/tank.geo", encoding)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert_is_the_tank(eitfx.read_mesh(script))
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


@pytest.mark.parametrize("command", ['Merge "cad/a.brep";', 's() = ShapeFromFile("cad/a.brep");'])
def test_an_edited_script_finds_its_cad_file(command, write):
    exported(write(BOXES + 'Save "a.brep";\n', "cad/a.geo"), "-parse_and_exit")
    factory, _, *rest = BOXES.splitlines(keepends=True)
    script = write("".join([factory, command, "\n", *rest]), encoding="utf-8-sig")
    assert sizes(eitfx.read_mesh(script)) == {"body": 1}


@pytest.mark.parametrize("flags", [[], ["-bin"], ["-format", "msh22"]])
def test_names_in_the_windows_code_page(flags, write):
    assert_is_the_tank(eitfx.read_mesh(exported(write(TANK, encoding="cp1252"), "-2", *flags)))


def test_a_damaged_count_does_not_fill_the_memory(write):
    path = exported(write(TANK), "-2", "-bin")
    whole = path.read_bytes()
    at = whole.index(b"$Entities\n") + 10 + 32 + 28  # how many groups the first point is in
    path.write_bytes(whole[:at] + (2**28).to_bytes(8, sys.byteorder) + whole[at + 8 :])
    with pytest.raises(eitfx.InputError, match=r"damaged|alloc"):
        eitfx.read_mesh(path)


def test_mixed_line_ends_and_a_file_of_options(write):
    path = exported(write(TANK), "-2")
    lines = path.read_bytes().splitlines()
    path.write_bytes(b"".join(x + [b"\n", b"\r\n", b"\r"][k % 3] for k, x in enumerate(lines)))
    assert_is_the_tank(eitfx.read_mesh(path))
    write("Exit;\n", "tank.msh.opt")
    assert_is_the_tank(eitfx.read_mesh(exported(write(TANK), "-2")))


@pytest.mark.parametrize(
    ("text", "flag", "volume", "note"),
    [
        (SHAPE + WATER, "-2", 84, "Surface 2 is in no Physical Surface"),
        (SHAPE + WATER + "Recombine Surface{2};\n", "-2", 84, "Surface 2"),
        (SHAPE + WATER + "Mesh.SaveAll = 1;\n", "-2", 100, ""),
        (BOXES, "-3", 1, "Volume 2 is in no Physical Volume"),
    ],
    ids=["2D", "quadrilaterals", "all saved", "3D"],
)
def test_parts_in_no_group_are_left_out_as_gmsh_leaves_them(text, flag, volume, note, write):
    ours, theirs = eitfx.read_mesh(write(text)), eitfx.read_mesh(exported(write(text), flag))
    assert ours.volumes.sum() == pytest.approx(volume)
    np.testing.assert_allclose(ours.midpoints, theirs.midpoints, atol=1e-12)
    assert [said[: len(note)] for said in ours.notes] == ([note] if note else [])


@pytest.mark.parametrize(
    ("ending", "factor"),
    [
        ('Mesh 2; Save "tank.msh"; Exit;\nnot gmsh', 1),
        ("Abort;\nnot gmsh", 1),
        ('Include "end.geo";\nnot gmsh', 1),
        ("Mesh 3;\nRefineMesh;", 4),
        ("Mesh 2;\nRefineMesh;\nExit;", 4),
        ("Exit;", 1),
    ],
)
def test_size_holds_however_a_script_ends(ending, factor, write):
    write("If (1)\n  Mesh(2);\n  Exit;\nEndIf\n", "end.geo")
    earlier = write("an earlier mesh", "tank.msh")
    plain = eitfx.read_mesh(write(TANK), size=0.5)
    domain = eitfx.read_mesh(write(f"{TANK}{ending}\n"), size=0.5)
    assert_is_the_tank(domain)
    assert len(domain.cells) == factor * len(plain.cells) > 900
    assert earlier.read_text() == "an earlier mesh"


def test_commands_in_comments_and_names_are_not_commands(write):
    text = SHAPE + '// Exit; "\n/* Save */ Physical Surface("Exit; Mesh 2;") = {2, 3};\n'
    assert sizes(eitfx.read_mesh(write(text), size=1)) == {"Exit; Mesh 2;": 100}


def test_what_a_script_leaves_unmeshed_is_meshed(write):
    assert sizes(eitfx.read_mesh(write(BOXES + "Mesh 2;\n"))) == {"body": 1}
    late = "Rectangle(9) = {20, 0, 0, 1, 1}; Physical Surface(99) = {9};\n"
    with pytest.raises(eitfx.InputError, match="2 disconnected pieces"):
        eitfx.read_mesh(write(TANK + "Mesh 2;\n" + late))


def test_what_gmsh_passes_over_is_noted(write):
    notes = eitfx.read_mesh(write(TANK + 'Physical Curve("E3") = {77};\n'), size=50).notes
    assert "unknown curve 77" in notes[0].lower()
    assert "although size is 50" in notes[1]


WRONG = {
    "over the limit": (TANK + "Mesh 2;\n", 1e-4),
    "size is 0.1, but": (TANK + "Mesh.MeshSizeFactor = 10;\n", 0.1),
    r"tank\.geo', line 10": ("\ufeff" + TANK + 'Save "a.msh";\nPoint(;\n', None),
    r"Unable to open file .*absent\.geo": (TANK + 'Include "absent.geo";\n', None),
    "Abort in an included": (TANK + 'Include "abort.geo";\n', None),
    "exits with a failure": (TANK + "Exit 1;\n", None),
}


@pytest.mark.parametrize("cause", WRONG)
def test_wrong_scripts(cause, write):
    text, size = WRONG[cause]
    write("Abort;\n", "abort.geo")
    with pytest.raises(eitfx.InputError, match=cause) as error:
        eitfx.read_mesh(path := write(text), size=size)
    assert all(word.startswith(str(path.parent)) for word in str(error.value).split("'")[1:2])


ON_TOP = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 5, 3, 1}; Rectangle(11) = {1, 1, 1, 1, 1}; Rectangle(12) = {3, 1, 1, 1, 1};
BooleanFragments{Volume{1}; Delete;}{Surface{11, 12}; Delete;}
Physical Surface("E1") = {11}; Physical Surface("E2") = {12}; Physical Volume("body") = {1};
"""


@pytest.mark.parametrize("text", [BOXES, ON_TOP], ids=["on two faces", "in one plane"])
def test_a_surface_mesh_is_called_one(text, write):
    with pytest.raises(eitfx.InputError, match=r"only the surface .*no tetrahedra.*gmsh -3"):
        eitfx.read_mesh(exported(write(text), "-2"))
