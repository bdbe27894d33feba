"""The smaller commands, and the surroundings that they may meet."""

import os
import subprocess
import sys

from conftest import FORMAT_1, STUDIES
from matplotlib.image import imread

import eitfx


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
