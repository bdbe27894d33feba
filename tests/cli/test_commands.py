"""Studies, outputs and faults, through the command line."""

import errno
import json
import os
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import meshio
import numpy as np
import pytest
from conftest import REFERENCE, ROOT, STUDIES
from matplotlib.image import imread

import eitfx

STUDY = (
    (STUDIES / "experiment1.toml")
    .read_text()
    .replace("../reference", str(REFERENCE))
    .replace("8192", "64")
)
FORMAT_1 = ROOT / "tests" / "format-1"


@pytest.fixture
def study(tmp_path):
    def write(text=STUDY, encoding="utf-8"):
        (tmp_path / "étude 1.toml").write_text(text, encoding=encoding)
        return tmp_path / "étude 1.toml"

    return write


def has_red_banner(path):
    top = imread(path)[:40, :, :3]
    return (abs(top - np.array([0xB2, 0x18, 0x2B]) / 255).max(axis=2) < 0.01).mean() > 0.2


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_outputs(cli, study, tmp_path):
    name, out = "<script>alert(1)</script>", tmp_path / "out put"
    path = study(STUDY + f'[quantities."{name}"]\ncenter = [5, 5]\nradius = 3\n')
    status, progress = cli("reconstruct", path, "-o", out, "--set", "sampling.proposal=auto")
    assert status == 0
    assert "100%" in progress
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert (summary["format"], summary["samples"], summary["seed"], summary["warnings"]) == (
        1,
        1024,
        1,
        [],
    )
    assert summary["settings"]["sampling"]["proposal"] == "truncated-gaussian"
    assert not has_red_banner(out / "mean.png")

    direct = eitfx.Study(path, {"sampling.proposal": "auto"}).reconstruct()
    loaded, vtu = eitfx.load(out), meshio.read(out / "posterior.vtu")
    np.testing.assert_allclose(
        vtu.points[vtu.cells[0].data].mean(axis=1)[:, :2], direct.domain.midpoints
    )
    np.testing.assert_array_equal(loaded.domain.midpoints, direct.domain.midpoints)
    np.testing.assert_array_equal(loaded.interval(0.5)[0].x.array, direct.interval(0.5)[0].x.array)
    for key, values in direct.arrays.items():
        np.testing.assert_array_equal(vtu.cell_data[key][0], values)
        np.testing.assert_array_equal(loaded.arrays[key], values)

    page = Page(out / "report.html")
    assert name in page.text
    assert "script" not in dict(page.tags)
    assert all(a["src"].startswith("data:") for tag, a in page.tags if "src" in a)
    assert page.text.index("can be trusted") < page.text.index("Conductivity")


def test_a_collapse_shows_everywhere_and_results_are_not_overwritten(cli, tmp_path):
    command = (
        "reconstruct",
        STUDIES / "low-noise.toml",
        "-o",
        tmp_path,
        "--set",
        "sampling.nodes=64",
    )
    status, terminal = cli(*command, "--set", "sampling.proposal=prior")
    assert status == 0
    assert "WARNING: COLLAPSED" in terminal
    assert "COLLAPSED" in Page(tmp_path / "report.html").text
    assert has_red_banner(tmp_path / "mean.png")
    assert has_red_banner(tmp_path / "margin.png")

    before = (tmp_path / "summary.json").read_bytes()
    status, message = cli(*command)
    assert status == 2
    assert "--overwrite" in message
    assert (tmp_path / "summary.json").read_bytes() == before
    assert cli(*command, "--overwrite")[0] == 0
    assert eitfx.load(tmp_path).summary["trusted"]


def test_a_full_disk_leaves_the_old_result_whole(experiment, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    shutil.copytree(FORMAT_1 / "result", tmp_path / "old")
    monkeypatch.setattr("eitfx.report.curves.draw_fit", full)
    for folder in ("old", "new"):
        with pytest.raises(OSError, match="No space"):
            eitfx.save(experiment(nodes=64), tmp_path / folder, overwrite=True)
    assert eitfx.load(tmp_path / "old").summary == eitfx.load(FORMAT_1 / "result").summary
    assert not list((tmp_path / "new").iterdir())
    with pytest.raises(eitfx.InputError, match="not a finished result"):
        eitfx.load(tmp_path / "new")


def test_format_1_opens_and_resumes(tmp_path, caplog):
    caplog.set_level("INFO")
    stored, study = eitfx.load(FORMAT_1 / "result"), eitfx.Study(FORMAT_1 / "study.toml")
    shutil.copy(FORMAT_1 / "result" / "checkpoint.npz", tmp_path)
    resumed = study.reconstruct(checkpoint=tmp_path / "checkpoint.npz")
    assert "Resuming" in caplog.text
    assert stored.summary["rms_error"] == pytest.approx(resumed.summary["rms_error"], rel=1e-4)
    np.testing.assert_allclose(stored.domain.midpoints, resumed.domain.midpoints)
    for name, values in stored.arrays.items():
        np.testing.assert_allclose(values, resumed.arrays[name], atol=1e-6)
    np.testing.assert_allclose(stored.fit["predicted"], resumed.fit["predicted"], atol=1e-6)
    np.testing.assert_allclose(*(r.interval(0.5)[1].x.array for r in (stored, resumed)), atol=1e-6)


WRONG = [
    ("nodes =", "nodse =", "line 23: sampling.nodse is not a known key; did you mean 'nodes'?"),
    ("[noise]", "[noize]", "did you mean 'noise'?"),
    ("seed = 1", "contact_impedance = 1", "belongs in [electrodes]"),
    ('"sine"', "“sine”", "quotes"),
    ("0.014", "0,014", "decimal point"),
    ("0.014", "-1", "noise.variance is '-1', but should be greater than 0"),
    ("0.014", "nan", "finite"),
    ("terms = 20", 'terms = "many"', "prior.terms"),
    ("terms = 20", "terms = 10_000_000", "from 1 to 10,000"),
    ("terms = 20", "std = 1", "'std' does not apply to the prior 'sine'"),
    ("nodes = 64", "nodes = 1000", "power of two"),
    ("nodes = 64", "nodes = 1099511627776", "from 1 to 1,073,741,824"),
    ('proposal = "prior"', 'proposal = "priro"', "did you mean 'prior'?"),
    ('proposal = "prior"', 'proposal = "rto"', "does not suit a uniform prior"),
    ("0.005", "[1, 2]", "has 2 values; give one, or 16"),
    ("disk.msh", "none.msh", "none.msh: no such file"),
    ("disk.msh", "README.md", "not a gmsh mesh"),
    ("disk.msh", "box.msh", "16 electrodes, but the mesh has 8"),
    ("[prior]", "[regions.lung]\nconductivity = 1\n[prior]", "no region 'lung'"),
    ("[mesh]", "#" * 2**20 + "\n[mesh]", "over the limit"),
]


@pytest.mark.parametrize(("old", "new", "cause"), WRONG, ids=[row[2] for row in WRONG])
def test_bad_studies_get_one_line(old, new, cause, cli, study, tmp_path):
    status, message = cli(
        "reconstruct", study(STUDY.replace(old, new)), "-q", "-o", tmp_path / "out"
    )
    assert status == 2
    assert message.count("\n") == 1
    assert "étude 1.toml" in message
    assert cause in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_from_windows(encoding, study, tmp_path):
    (tmp_path / "new földer").mkdir()
    shutil.copy(REFERENCE / "disk.msh", tmp_path / "new földer" / "tank.msh")
    text = '[mesh]\r\nfile = ".\\new földer\\tank.msh"\r\n'
    assert len(eitfx.Study(study(text, encoding)).domain.points) == 433


def test_damaged_studies_give_settings_or_a_message(study):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        start, junk = (
            rng.integers(len(STUDY)),
            rng.choice(["", "[", "=", '"', "\n", ".", "[]", "-"]),
        )
        try:
            eitfx.Study(study(STUDY[:start] + junk + STUDY[start + rng.integers(4) :]))
        except eitfx.InputError as error:
            refused += "étude 1.toml" in str(error)
    assert refused > 100


def test_mesh_writes_what_reads_back(cli, tmp_path):
    arguments = "-o", tmp_path / "m.msh", "--set", "electrodes.count=5"
    assert cli("mesh", STUDIES / "concentric-forward.toml", *arguments)[0] == 0
    assert eitfx.read_mesh(tmp_path / "m.msh").electrodes == 5
    assert imread(tmp_path / "m.png").std() > 0.05


def test_an_edited_demo_study_is_not_lost(cli, tmp_path):
    (tmp_path / "study.toml").write_text("# mine")
    assert cli("demo", "-o", tmp_path)[0] == 2
    assert (tmp_path / "study.toml").read_text() == "# mine"


def test_show_without_a_display_says_what_to_do(cli, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    status, message = cli("show", FORMAT_1 / "result")
    assert status == 2
    assert "ParaView" in message


def test_no_home_and_no_compiler(tmp_path):
    """The cache moves. The forms need a compiler once, and the kernel has a stand-in."""
    environment = {
        k: v for k, v in os.environ.items() if k not in ("XDG_CACHE_HOME", "EITFX_CACHE")
    }
    environment |= {"HOME": "/dev/null/home", "TMPDIR": str(tmp_path)}
    command = [
        sys.executable,
        "-m",
        "eitfx",
        "simulate",
        STUDIES / "box-forward.toml",
        "-q",
        "-o",
        tmp_path / "u.csv",
    ]

    def run(*flags, **variables):
        return subprocess.run(
            [*command, *flags], capture_output=True, text=True, env=environment | variables
        )

    first = run(CC="absent")
    assert (first.returncode, "Traceback" in first.stderr) == (1, False)
    assert "install a C compiler" in first.stderr
    assert run("--set", "solver.kind=ksp").returncode == 0
    last = run(CC="absent")
    assert last.returncode == 0
    assert "KSP solver is used" in last.stderr
