"""Labs that are not quite as described: the result is right, or says what is wrong."""

import importlib

import numpy as np
import pytest
from conftest import CASES, ROOT, ball, inclusions

import eitfx
from eitfx.base.fronts import behind

LAPLACE = eitfx.Sampling(proposal="laplace")
ADJACENT = eitfx.Protocol.named(16, "adjacent", "adjacent")
NOISE = eitfx.Noise(relative=0.002)


def case(name, **keys):
    overrides = {"sampling.proposal": "laplace", "prior.terms": 100} | keys
    return eitfx.Study(CASES / name / "study.toml", overrides).reconstruct()


def doubts(result):
    """Other than that it is a Laplace approximation."""
    return result.summary["doubts"][1:]


def assert_is_the_disk(result):
    ((label, center),) = inclusions(result)
    assert (label, doubts(result)) == (1, [])
    assert np.linalg.norm(center - [0.4, 0.3]) < 0.06


@pytest.mark.parametrize(
    ("name", "depth"), [("deep-tank-advice", 2), ("deep-tank-no-reference", 1)]
)
def test_a_deep_tank_is_recognised(name, depth):
    result = case(name)
    (doubt,) = doubts(result)
    assert 'shape = "cylinder"' in doubt
    assert "factor" not in doubt
    assert result.summary["calibration"]["depth"] == pytest.approx(depth, rel=0.1)


@pytest.mark.slow
def test_with_its_depth_a_deep_tank_is_trusted_and_empty():
    keys = {"mesh.depth": 1.0, "mesh.size": 0.25, "prior.upright": True}
    result = case("deep-tank-no-reference", **keys)
    assert (inclusions(result), doubts(result)) == ([], [])
    assert ((result.arrays["lower"] < 1) & (result.arrays["upper"] > 1)).all()


def test_a_slice_of_the_honesty_benchmark(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    honesty = importlib.import_module("honesty")
    labs = [
        lab for lab in map(honesty.draw_lab, range(20)) if lab.electrodes == 16 and not lab.depth
    ]
    rows = [honesty.outcome(lab, lab.measure(), "laplace") for lab in labs[:5]]
    trusted, covered, _, _, objects, false_faults, *_ = honesty.figures(rows).values()
    assert all(trusted)
    assert np.mean(covered) > 0.92
    assert not any(objects + false_faults)


def test_a_gain_for_each_reading_is_named_and_can_be_divided_out():
    assert "reading_gain = 1" in doubts(case("per-reading-gains"))[0]
    assert_is_the_disk(case("per-reading-gains", **{"errors.reading_gain": 1}))


def test_an_injection_at_several_currents_is_one():
    result = case("injection-split-by-current")
    assert_is_the_disk(result)
    (fault,) = result.summary["calibration"]["left_out"]
    assert (fault["kind"], fault["number"], result.summary["fit"]["readings"]) == (
        "injection",
        14,
        195,
    )


def test_a_square_tank_has_no_loose_electrode():
    result = case("square-false-loose")
    assert_is_the_disk(result)
    assert (result.summary["warnings"][1:], result.summary["fit"]["readings"]) == ([], 208)


@pytest.fixture(scope="module")
def oval():
    """Reconstructs on a disk what was measured on an oval with misplaced electrodes."""
    angles = 22.5 * np.arange(16) + 1.2 * np.random.default_rng(0).normal(size=16)
    truth = eitfx.ellipse((1.04, 0.96), angles=angles.tolist(), width=0.15, refinement=2)
    data = eitfx.simulate(
        eitfx.Model(truth, 0.02), ADJACENT, ball((0.4, 0.3), 0.25, 0.2), noise=NOISE
    )
    model = eitfx.Model(eitfx.disk(1.0, electrodes=16, width=0.15, refinement=0.7))
    prior = eitfx.GaussianPrior(model.domain, terms=100)
    return lambda **options: eitfx.reconstruct(
        model, data, prior=prior, sampling=LAPLACE, **options
    )


def test_a_wrong_outline_makes_no_false_objects(oval, tmp_path):
    fixed = oval(errors={"outline": False, "electrode_positions": False})
    assert len(inclusions(fixed)) > 1 or fixed.summary["calibration"]["left_out"]
    result = oval()
    assert_is_the_disk(result)
    assert not result.summary["calibration"]["left_out"]
    assert result.summary["calibration"]["depth"] is None
    assert 0.02 < result.summary["calibration"]["moved"] < 0.08
    assert sum(entry["share"] for entry in result.summary["error_budget"]) == pytest.approx(1)

    eitfx.save(result, tmp_path / "out")
    assert (tmp_path / "out" / "body.png").exists()
    assert "electrode positions</td>" in (tmp_path / "out" / "report.html").read_text("utf-8")
    moves = (
        np.sort(abs(behind(r).points - r.domain.points), axis=0)
        for r in (result, eitfx.load(tmp_path / "out"))
    )
    np.testing.assert_allclose(*moves)


def test_stated_noise_does_not_hide_a_wrong_outline(oval):
    result = oval(noise=NOISE, errors={"outline": 0.03})
    assert_is_the_disk(result)
    assert result.summary["calibration"]["model_error"]["outline"] == 0.03
    assert_is_the_disk(oval(noise=NOISE))


@pytest.mark.parametrize(
    ("errors", "cause"), [({"outlines": 0.1}, "did you mean 'outline'"), ({"mesh": -1}, "its size")]
)
def test_wrong_errors_are_named(errors, cause, oval):
    with pytest.raises(eitfx.InputError, match=cause):
        oval(errors=errors)
