"""Files that labs save, from the study to the object or to the message."""

import numpy as np
import pytest
from conftest import CASES, CONTROL, electrodes_of, inclusions

import eitfx

LAPLACE = {"sampling.proposal": "laplace"}


def run(case, file=None, **data):
    """The case's own study; or with a ``file``, that of the control."""
    keys = {key if "." in key else f"data.{key}": value for key, value in data.items()} | LAPLACE
    if file is None:
        return eitfx.Study(CASES / case / "study.toml", keys | {"prior.terms": 60}).reconstruct()
    return eitfx.Study(
        CONTROL / "study.toml", keys | {"data.file": CASES / case / file}
    ).reconstruct()


def assert_finds(result, background, center, within):
    assert result.summary["fit"]["fits"]
    assert np.median(result.arrays["background"]) == pytest.approx(background, rel=0.08)
    ((label, found),) = inclusions(result)
    assert (label, np.linalg.norm(found - center) < within) == (1, True)


@pytest.mark.parametrize(
    ("case", "file"), [("title-word-as-unit", "notes_na.csv"), ("savetxt-space-header", "long.txt")]
)
def test_same_as_the_clean_table(case, file):
    clean, ours = map(eitfx.read_measurements, (CONTROL / "clean.csv", CASES / case / file))
    np.testing.assert_array_equal(ours.voltages, clean.voltages)
    np.testing.assert_array_equal(ours.protocol.currents, clean.protocol.currents)
    assert not ours.notes


@pytest.mark.parametrize(
    ("case", "file", "keys", "told"),
    [
        ("mat-two-structs", "eidors.mat", {"variable": "vi", "reference_variable": "vh.meas"}, ""),
        ("frames-merged", "frames.csv", {"frames": 2}, ""),
        ("frames-matrix-message", "frames.csv", {"frames": "2-3"}, "mean of 2 frames"),
        ("pandas-numeric-labels", "series.xlsx", {}, "numbers the columns"),
        ("pandas-numeric-labels", "matrix.csv", {}, "Column 1 holds labels"),
        ("mat-extra-variable", "t.mat", {}, "those in voltages"),
        ("mat-extra-variable", "z.mat", {}, ""),
        ("complex-text-message", "z.csv", {}, "phase of -17.2°"),
        ("complex-text-message", "re_im.csv", {}, "phase of -17.2°"),
        ("transposed-message", "t.csv", {}, ""),
        ("differences-matrix-wrong-cure", "d.csv", {}, "include_driven = true"),
    ],
)
def test_the_controls_object_is_found(case, file, keys, told):
    result = run(case, file, **keys)
    assert_finds(result, 0.01, (6, 3), 1)
    assert told in " ".join(result.summary["notes"])


@pytest.mark.parametrize(
    ("case", "keys", "readings", "told"),
    [
        (
            "mat-with-named-frames",
            {"variable": "series", "frames": 3, "reference_variable": "empty"},
            208,
            "",
        ),
        ("resistance-column", {}, 208, "voltages at 1 A"),
        ("magnitudes-only", {"magnitudes": True}, 192, "signs are taken from a homogeneous body"),
        ("complex-voltages", {}, 208, "phase of 1.0°"),
        ("zeros-at-driven", {}, 208, "The other 48"),
        ("zeros-at-driven", {"protocol.include_driven": True}, 208, "exactly zero"),
        ("neighbours-of-drive-omitted", {}, 176, "omit_neighbours = 1"),
        ("neighbours-of-drive-omitted", {"protocol.omit_neighbours": 1}, 176, ""),
        ("skip-meaning", {"protocol.drive": "skip-2"}, 192, ""),
    ],
)
def test_the_resistive_disk_is_found(case, keys, readings, told):
    result = run(case, **keys)
    assert_finds(result, 1, (0.4, 0.3), 0.05)
    assert result.summary["fit"]["readings"] == readings
    assert told in " ".join(result.summary["notes"])


@pytest.mark.parametrize(
    ("case", "file", "keys", "message"),
    [
        ("mat-two-structs", "eidors.mat", {}, r"vh\.meas, vi\.meas.*\[data\] variable = "),
        ("frames-merged", "frames.csv", {}, r"2 frames.*\[data\] frames = "),
        ("frames-matrix-message", "frames.csv", {}, "40 × 3 numbers, so 3 frames"),
        ("mat-with-named-frames", None, {}, r"empty, series.*\[data\] reference_variable = "),
        ("mat-with-named-frames", None, {"reference_variable": "series"}, "reference_frames = 1"),
        ("magnitudes-only", None, {}, r"\[data\] magnitudes = true"),
        ("skip-meaning", None, {}, 'far better .* drive = "skip-2" in'),
        (
            "differences-matrix-wrong-cure",
            "d.csv",
            {"protocol.order": "rotating"},
            'order = "fixed".*include_driven = true',
        ),
    ],
)
def test_the_message_has_the_cure(case, file, keys, message):
    with pytest.raises(eitfx.InputError, match=message):
        run(case, file, **keys)


def test_a_sciospec_frame_of_water():
    result = run("device-text-frame")
    assert not result.arrays["labels"].any()
    np.testing.assert_allclose(result.arrays["background"], 1, rtol=0.02)


def test_an_error_cell_is_counted():
    data = eitfx.read_measurements(CASES / "error-cell-row-dropped" / "w.csv")
    assert (len(data.voltages), data.missing) == (56, 8)


@pytest.mark.parametrize(
    ("name", "count"), [("long.mat", 2), ("pandas.xlsx", 208), ("pandas_idx.xlsx", 208)]
)
def test_good_files_are_read(name, count):
    protocol = eitfx.Protocol.named(16, "adjacent", "adjacent")
    data = eitfx.read_measurements(CASES / "refused-good-files" / name, protocol)
    assert (len(data.voltages), data.missing) == (count, 0)


def test_staggered_rings():
    _, centers = electrodes_of(eitfx.Study(CASES / "staggered-rings" / "study.toml").domain)
    angles = np.radians(np.append(np.arange(8), np.arange(8) + 0.5) * 45)
    expected = np.column_stack([15 * np.cos(angles), 15 * np.sin(angles), np.repeat([20, 10], 8)])
    np.testing.assert_allclose(centers, expected, atol=0.02)
