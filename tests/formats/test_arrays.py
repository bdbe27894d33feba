"""Frames in arrays, long files, and what is written and read back."""

import tracemalloc

import h5py
import numpy as np
import pytest
from formats import writers
from formats.tables import (
    ADJACENT,
    ENDS,
    LONG,
    POTENTIALS,
    WIDE,
    assert_holds,
    stacked,
    text,
    wide_rows,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import eitfx


def mat73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file.create_dataset(name, data=values.T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def npz(path, variables, save=np.savez):
    with path.open("wb") as file:
        save(file, **variables)


def plain_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


SAVERS = {
    "npz": npz,
    "compressed npz": lambda path, variables: npz(path, variables, np.savez_compressed),
    "mat": savemat,
    "compressed mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "mat 7.3": mat73,
    "h5py": plain_hdf5,
}
ARRAYS = {
    "rows": lambda S: {"x": ADJACENT.readings(S), "t": np.arange(3.0)},
    "complex columns": lambda S: {"x": (ADJACENT.readings(S) * np.exp(0.2j)).T},
    "pages": lambda S: {"x": ADJACENT.readings(S).reshape(3, 16, 13).T},
    "wide": lambda S: {"I": POTENTIALS.currents, "U": POTENTIALS.readings(S).reshape(3, 16, 16)},
    "long": lambda S: (
        dict(zip("abmn", ENDS.T * 1.0, strict=True)) | {"r": ADJACENT.readings(S).T / 0.002}
    ),
}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("saver", SAVERS)
@pytest.mark.parametrize("layout", ARRAYS)
def test_frames_in_arrays(layout, saver, large, scenes, tmp_path, monkeypatch):
    for module in ("matfile", "measurements.npz") if large else ():
        monkeypatch.setattr(f"eitfx.formats.{module}.LARGE", 4000)
    SAVERS[saver](tmp_path / "a.mat", ARRAYS[layout](scenes))
    recording = eitfx.read_recording(tmp_path / "a.mat", ADJACENT)
    assert_holds(recording, scenes)
    np.testing.assert_array_equal(recording.voltages([3, 1]), recording.voltages()[[2, 0]])


def test_another_scene_beside_named_arrays_is_not_passed_over(scenes, tmp_path):
    U, U0, _ = POTENTIALS.readings(scenes).reshape(3, 16, 16)
    noise = np.random.default_rng(0).random((16, 16))
    savemat(tmp_path / "a.mat", {"I": POTENTIALS.currents, "U": U, "U0": U0, "noise": noise})
    with pytest.raises(eitfx.InputError, match=r"\(U, U0\)"):
        eitfx.read_recording(tmp_path / "a.mat")
    assert_holds(eitfx.read_recording(tmp_path / "a.mat", variable="U0"), scenes[1:2])
    with pytest.raises(eitfx.InputError, match="did you mean 'noise'"):
        eitfx.read_recording(tmp_path / "a.mat", variable="noize")


def series(scenes, count):
    return np.resize(scenes, (count, 16, 16)) * (1 + np.arange(count) / count)[:, None, None]


def as_text(form):
    return lambda path, S: path.write_text(form(S))


LONG_FILES = {
    "Goe-MF": lambda path, S: path.write_bytes(writers.goe_mf(writers.ROTATING.readings(S))),
    "HDF5": writers.hdf5,
    "npy": lambda path, S: npz(path, {"arr": np.asfortranarray(ADJACENT.readings(S))}, np.save),
    "mat": lambda path, S: SAVERS["compressed mat"](path, {"vv": ADJACENT.readings(S).T}),
    "rows": as_text(lambda S: "title\n" + text(ADJACENT.readings(S), fmt="%.7g") + "the end"),
    "columns": as_text(lambda S: text(ADJACENT.readings(S).T, fmt="%.7g", delimiter="\t")),
    "one column": as_text(
        lambda S: ("%.7g\n" * (208 * len(S))) % (*ADJACENT.readings(S).ravel().tolist(),)
    ),
    "wide blocks": as_text(
        lambda S: text(
            np.vstack([wide_rows(R, 1 + k % 3 / 9) for k, R in enumerate(S)]), WIDE, fmt="%.9g"
        )
    ),
}


@pytest.mark.parametrize("form", LONG_FILES)
def test_frames_stay_in_a_long_file(form, scenes, tmp_path, monkeypatch):
    monkeypatch.setattr("eitfx.formats.measurements.text.LARGE", 2**20)
    for name, size in (
        ("formats.matfile.LARGE", 2**20),
        ("formats.measurements.npz.LARGE", 2**20),
        ("base.limits.DATA_BYTES", 2**20),
    ):
        monkeypatch.setattr(f"eitfx.{name}", size)
    S = series(scenes, 1500)
    LONG_FILES[form](tmp_path / "long", S)
    tracemalloc.start()
    recording = eitfx.read_recording(tmp_path / "long", ADJACENT)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (len(recording), held < 1500 * 208 * 8 / 3) == (1500, True)
    for frames, R in ((1, S[0]), (1500, S[-1]), ("701-710", S[700:710].mean(axis=0))):
        data = recording.measurements(frames)
        np.testing.assert_allclose(data.voltages, data.protocol.readings(R), atol=1e-8)


def test_a_long_table_with_a_lost_row_is_not_read_askew(scenes, tmp_path, monkeypatch):
    monkeypatch.setattr("eitfx.formats.measurements.text.LARGE", 2**16)
    monkeypatch.setattr("eitfx.formats.measurements.tables.lines._CHUNK", 2**13)
    S = series(scenes, 12)
    rows = stacked(S, np.arange(12) / 10)
    (tmp_path / "whole").write_text(text(rows[:-9], f"{LONG},time"))
    assert_holds(recording := eitfx.read_recording(tmp_path / "whole"), S[:-1])
    assert (recording.rate, "cut off" in recording.notes[-1]) == (pytest.approx(10), True)
    (tmp_path / "lost").write_text(text(np.delete(rows, 1500, axis=0), f"{LONG},time"))
    assert_holds(eitfx.read_recording(tmp_path / "lost"), S)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    electrodes=st.integers(6, 12),
    drive=st.sampled_from(["adjacent", "skip-1", "star"]),
    measure=st.sampled_from([None, "adjacent"]),
    frames=st.integers(1, 4),
    suffix=st.sampled_from([".h5", ".csv", ".npz"]),
    seed=st.integers(0, 999),
)
def test_what_is_written_reads_back(
    electrodes, drive, measure, frames, suffix, seed, tmp_path_factory
):
    rng, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / f"written{suffix}"
    protocol = eitfx.Protocol.named(electrodes, drive, measure, current=10 ** rng.uniform(-5, 0))
    R = rng.normal(size=(frames, electrodes, electrodes)) * 10 ** rng.uniform(-3, 3)
    voltages = np.where(rng.random(len(protocol)) < 0.05, np.nan, protocol.readings(R))
    ours = eitfx.Recording(protocol, voltages, times=np.cumsum(rng.random(frames)), frequency=5e4)
    eitfx.write_measurements(ours if suffix == ".h5" else ours.measurements(1), path)
    back = eitfx.read_recording(path, electrodes=electrodes)
    for data, original, each in zip(back, ours, R, strict=suffix == ".h5"):
        assert len(data.voltages) == len(original.voltages)
        np.testing.assert_allclose(
            data.voltages, data.protocol.readings(each), atol=1e-12 * np.nanmax(abs(voltages))
        )
    if suffix == ".h5":
        np.testing.assert_allclose(back.times, ours.times, atol=1e-12)
        assert back.frequency == 5e4
