"""The demos and the manual's snippets run, and give what they promise."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, STUDIES, ball, inclusions

import eitfx
from eitfx.io import schema


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def demo(monkeypatch):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(str(ROOT / "demos" / f"demo_{name}.py"), run_name="__main__")

    return run


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def follow(page, cli):
    """Save the blocks that start with a file's name, and run the page's eitfx commands."""
    for block in blocks(page, "(?:toml|geo)"):
        Path(block.split()[1]).write_text(block, encoding="utf-8")
    for line in "".join(blocks(page, "sh")).splitlines():
        assert cli(*shlex.split(line, comments=True)[1:])[0] == 0
    return eitfx.load("out")


def assert_finds(result, label, center, within):
    ((found, centroid),) = inclusions(result)
    assert found == label
    assert np.linalg.norm(centroid - center) < within
    assert result.summary["trusted"]


def test_own_tank(cli):
    tank = eitfx.disk(
        14.0, electrodes=16, width=2.5, first_angle=90, clockwise=True, refinement=1.3
    )
    protocol, noise = eitfx.Protocol.named(16, "adjacent", "adjacent"), eitfx.Noise(relative=0.002)
    for seed, (name, sigma) in enumerate({"objects": ball((-5, 6), 3, 0.01), "water": 1.0}.items()):
        data = eitfx.simulate(eitfx.Model(tank, 0.05), protocol, sigma, noise=noise, seed=seed)
        eitfx.write_measurements(data, f"{name}.csv")
    assert_finds(follow("docs/own-tank.md", cli), 1, (-5, 6), 0.5)


def test_own_domain(cli):
    assert_finds(follow("docs/own-domain.md", cli), 1, (6, 5, 1.8), 0.7)


def test_the_study_of_the_reference():
    Path("study.toml").write_text(blocks("docs/studies.md", "toml")[0])
    assert_finds(eitfx.Study("study.toml").reconstruct(), 1, (6, 2), 0.5)


def test_python_snippets():
    names = {}
    for block in blocks("docs/python.md", "python"):
        exec(block, names)
        assert names["result"].summary["trusted"]
    assert (names["lower"].x.array < names["upper"].x.array).mean() > 0.95  # not on the axes
    assert names["R"].trace() < names["model"].resistance(1.0).trace()


def test_every_public_name_and_study_key_is_in_the_manual():
    python, studies = (
        (ROOT / "docs" / f).read_text(encoding="utf-8") for f in ("python.md", "studies.md")
    )
    assert not [name for name in eitfx.__all__ if f"`{name}`" not in python]
    keys = {key for section in schema.Section.__subclasses__() for key in section.model_fields}
    assert not [key for key in keys if not re.search(rf"[`.\[]{key}\b", studies)]


def test_demo_forward(demo):
    names = demo("forward")
    assert names["U"][0] - names["U"][1] == pytest.approx(1.35966, rel=2e-3)


def test_demo_experiment1(demo):
    assert demo("experiment1")["within"].mean() > 0.95


def test_demo_experiment2(demo):
    summary = demo("experiment2")["result"].summary
    found = summary["quantities"]["mean in the inclusion"]
    assert abs(found["mean"] - 1.2) < 4.47 * found["std"]
    assert summary["rms_error"] < 1e-3


def test_demo_cylinder(demo):
    assert_finds(demo("cylinder")["result"], 2, (4, -3, 7), 1)


def test_demo_kit4(demo, public_data):
    result = demo("kit4", public_data / "kit4", "1_1")["result"]
    assert_finds(result, 1, (0, 0.44 * 14), 0.15 * 14)
    assert result.summary["calibration"]["background"] == pytest.approx(1.32, abs=0.03)


def test_demo_ktc2023(demo, public_data):
    from scipy.io import loadmat

    result = demo("ktc2023", public_data / "ktc2023", 2, "--steps", 100)["result"]
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "ktc2023.py"))
    truth = loadmat(public_data / "ktc2023" / "true2.mat")["truth"]
    assert benchmark["score"](benchmark["image"](result), truth) > 0.85


@pytest.mark.parametrize(
    "name", ["experiment1", "experiment2", pytest.param("cylinder", marks=pytest.mark.slow)]
)
def test_bundled_studies(name, cli):
    assert cli("demo", name, *["--set", "sampling.nodes=4096"] * (name != "cylinder"))[0] == 0
    result = eitfx.load(f"results/{name}")
    assert result.summary["trusted"]
    assert (
        abs(result.arrays["mean"] - result.arrays["truth"]) < result.arrays["margin"]
    ).mean() > 0.85
    assert eitfx.Study(f"results/{name}/study.toml").domain.electrodes == 16


@pytest.mark.slow
def test_the_large_cylinder():
    result = eitfx.Study(STUDIES / "cylinder.toml").reconstruct()
    assert len(result.domain.points) >= 4000
    assert_finds(result, 2, (5, -4, 13), 2)
