"""Frames, frequencies, units and complex values, in tables and arrays of every layout."""

import io
import re
import tracemalloc

import h5py
import numpy as np
import openpyxl
import pytest
from formats import writers
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import eitfx

ADJACENT = eitfx.Protocol.named(16, "adjacent", "adjacent", current=0.002)
POTENTIALS = eitfx.Protocol.named(16, "adjacent", current=0.002)
ENDS = np.column_stack(
    [
        1 + (s * rows[k]).argmax(axis=1)
        for rows, k in zip((ADJACENT.currents, ADJACENT.probes), ADJACENT.pairs.T, strict=True)
        for s in (1, -1)
    ]
)
LONG, WIDE = "A,B,M,N,I,V", ",".join(f"{c}{k}" for c in "IU" for k in range(1, 17))


def text(rows, header="", **options):
    np.savetxt(
        out := io.StringIO(),
        rows,
        **{"fmt": "%.17g", "delimiter": ",", "comments": ""} | options,
        header=header,
    )
    return out.getvalue()


def long_rows(R, *more, gain=1.0):
    return np.column_stack(
        [
            ENDS,
            np.full(208, 0.002 * gain),
            gain * ADJACENT.readings(R),
            *(np.full(208, m) for m in more),
        ]
    )


def wide_rows(R, gain=1.0):
    return gain * np.hstack([POTENTIALS.currents, POTENTIALS.readings(R).reshape(16, 16) + 0.01])


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        (tmp_path / "data").write_text(content, encoding="utf-8")
        return eitfx.read_recording(tmp_path / "data", ADJACENT, **options)

    return run


def assert_holds(recording, resistances, scale=1):
    assert len(recording) == len(resistances)
    for data, R in zip(recording, resistances, strict=True):
        np.testing.assert_allclose(data.voltages, scale * data.protocol.readings(R), atol=1e-12)
        assert len(data.voltages) + data.missing in (208, 256)


def stacked(S, *labels):
    return np.vstack([long_rows(R, *(label[k] for label in labels)) for k, R in enumerate(S)])


LAYOUTS = {
    "a column of any name": lambda S: text(stacked(S, [7, 3, 5]), f"{LONG},Messung"),
    "rows sorted by reading": lambda S: text(
        stacked(S).reshape(3, 208, 6).transpose(1, 0, 2).reshape(-1, 6), LONG
    ),
    "blocks": lambda S: text(stacked(S), LONG),
    "blocks with headers and captions": lambda S: "".join(
        f"Frame {k}\n" + text(long_rows(R), LONG) for k, R in enumerate(S)
    ),
    "blocks with a lost row": lambda S: text(np.delete(stacked(S), 250, axis=0), LONG),
    "blocks at measured currents": lambda S: text(
        np.vstack([long_rows(R, gain=1 + k / 99) for k, R in enumerate(S)]), LONG
    ),
    "a cut-off fourth block": lambda S: text(np.vstack([stacked(S), long_rows(S[0])[:150]]), LONG),
    "a column of voltages each": lambda S: text(
        np.column_stack([long_rows(S[0])[:, :5], *ADJACENT.readings(S)]), "A,B,M,N,I,V1,V2,V3"
    ),
    "wide blocks": lambda S: text(
        np.vstack([wide_rows(R, 1 + k / 99) for k, R in enumerate(S)]), WIDE
    ),
    "a row each": lambda S: text(ADJACENT.readings(S), delimiter=" ", fmt="%.18e"),
    "a column each": lambda S: text(ADJACENT.readings(S).T, "water,glass,metal"),
    "one long column": lambda S: text(ADJACENT.readings(S).ravel()),
    "matrices with captions": lambda S: "".join(
        f"Frame {k}\n" + text(ADJACENT.readings(R).reshape(16, 13)) for k, R in enumerate(S)
    ),
    "pandas": lambda S: text(
        np.column_stack([range(3), ADJACENT.readings(S)]), "," + ",".join(map(str, range(208)))
    ),
    "dates first": lambda S: "".join(
        f"2026-01-0{k + 1} 12:00," + text([row]) for k, row in enumerate(ADJACENT.readings(S))
    ),
    "LabVIEW": lambda S: (
        "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n\n"
        "Channels\t3\t\t\nY_Unit_Label\tVolts\tVolts\tVolts\t\n***End_of_Header***\t\t\t\t\n"
        + text(
            np.column_stack([np.arange(208) / 1e3, *ADJACENT.readings(S)]),
            "X_Value\tUntitled\tUntitled 1\tUntitled 2\tComment",
            delimiter="\t",
        )
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_frames_in_text(layout, scenes, read):
    recording = read(LAYOUTS[layout](scenes))
    assert_holds(recording, scenes)
    with pytest.raises(eitfx.InputError, match=r"data: it holds .*3 frames; pick one"):
        recording.measurements()


def test_times_and_frequencies(scenes, read):
    rows = np.vstack([stacked(scenes * (1 + f), [5, 45, 85], [10 * f + 1] * 3) for f in (0, 1)])
    table = text(rows, f"{LONG},time [ms],freq (kHz)")
    assert_holds(recording := read(table, frequency=11e3), scenes, 2)
    assert (recording.rate, recording.frequencies) == (pytest.approx(25), (1e3, 11e3))
    with pytest.raises(eitfx.InputError, match=r"2 frequencies \(1000, 11000 Hz\)"):
        read(table)
    assert (
        read(text(np.column_stack([[0.5, 0.6, 0.8], ADJACENT.readings(scenes)])))
        .measurements(3)
        .missing
        == 0
    )
    timed = read(
        text(
            np.column_stack([[0.5, 0.6, 0.8], ADJACENT.readings(scenes)]),
            "t," + ",".join(["x"] * 208),
        )
    )
    np.testing.assert_allclose(timed.times, [0, 0.1, 0.3])


@pytest.mark.parametrize(("key", "value"), [("variable", "x"), ("frequency", 1e3)])
def test_a_key_that_the_file_has_no_use_for_is_refused(key, value, scenes, read):
    with pytest.raises(eitfx.InputError, match=f"leave {key} out"):
        read(text(ADJACENT.readings(scenes[0])), **{key: value})


def test_named_columns_and_sheets_are_picked(scenes, read, tmp_path):
    table = text(
        np.column_stack([long_rows(scenes[0]), ADJACENT.readings(scenes[1]) * 1e3]),
        "A,B,M,N,I,V_water,V_rod [mV]",
    )
    assert_holds(read(table, variable="V_rod"), scenes[1:2])
    with pytest.raises(eitfx.InputError, match=r"\(v_water, v_rod\)"):
        read(table)
    book = openpyxl.Workbook()
    for name, R in zip(("Water", "Rod"), scenes, strict=False):
        sheet = book.create_sheet(name)
        for row in [LONG.split(","), *long_rows(R).tolist()]:
            sheet.append(row)
    book.save(tmp_path / "b.xlsx")
    assert_holds(eitfx.read_recording(tmp_path / "b.xlsx", variable="rod"), scenes[1:2])
    with pytest.raises(eitfx.InputError, match=r"2 sheets .*\(Water, Rod\)"):
        eitfx.read_recording(tmp_path / "b.xlsx")


@pytest.mark.parametrize(
    ("prose", "volts", "amperes"),
    [
        *[
            (words, 1, 1)
            for words in (
                "Notes,NA",
                "Current,NA",
                "Operator: Ma",
                "Lab in MA (Uv lamp)",
                "from current_mA.csv",
                "tank_mV.txt",
                "Current: 2 mA",
                "the current in a tank",
                "Voltages in V",
            )
        ],
        ("Voltages in millivolts", 1e-3, 1),
        ("voltage (µV), current [mA]", 1e-6, 1e-3),
        ("Units: mA, mV", 1e-3, 1e-3),
        ("Current unit,microamps", 1, 1e-6),
    ],
)
@pytest.mark.parametrize(
    "place", ["{0}\n{1}", "{1}\n{0}", "{1}# {0}"], ids=["title", "footer", "comment"]
)
def test_a_unit_counts_where_it_is_attached(prose, volts, amperes, place, scenes, read):
    recording = read(
        place.format(prose, text(long_rows(scenes[0]) / [1, 1, 1, 1, amperes, volts], LONG))
    )
    assert_holds(recording, scenes[:1])
    assert recording.protocol.currents.max() == pytest.approx(0.002)
    assert volts == amperes == 1 or "taken to be in" in " ".join(recording.notes)


@pytest.mark.parametrize(
    ("title", "header"), [("voltages in mV", "V [V]"), ("V in mV\nreadings in µV", "V")]
)
def test_units_that_disagree_are_an_error(title, header, scenes, read):
    with pytest.raises(eitfx.InputError, match=r"mV.*keep the right one"):
        read(f"{title}\n" + text(long_rows(scenes[0]), f"A,B,M,N,I,{header}"))


@pytest.mark.parametrize("cell", ["#DIV/0!", "#VALUE!", "#N/A", "#NAME?", "#WERT!", "Err:502"])
def test_error_cells_are_missing_readings(cell, scenes, read):
    vector = re.sub(r"^.*", cell, text(ADJACENT.readings(scenes[0])))
    table = re.sub(r"(?<=V\n)1", cell, text(long_rows(scenes[0]), LONG))
    for recording in map(read, (vector, table)):
        assert_holds(recording, scenes[:1])
        assert recording.measurements().missing == 1


COMPLEX = {
    "numpy": lambda z: text(z, fmt=["(%.17e%+.17ej)"]),
    "MATLAB": lambda z: "".join(f"{v.real:.17g}{v.imag:+.17g}i\n" for v in z),
    "LabVIEW": lambda z: "".join(f"{v.real:.17f} {v.imag:+.17f} i\t\n" for v in z),
    "two columns": lambda z: text(np.column_stack([z.imag, z.real]) * 1e3, "Im (mV),Re (mV)"),
    "polar": lambda z: text(np.column_stack([abs(z), np.angle(z)]), "magnitude,phase [rad]"),
    "long": lambda z: text(
        np.column_stack([ENDS, np.full(208, 0.002), z.real, z.imag]), "A,B,M,N,I,Re(V),Im(V)"
    ),
    "long polar": lambda z: text(
        np.column_stack([ENDS, np.full(208, 0.002), abs(z), np.angle(z, deg=True)]),
        "A,B,M,N,I,V_abs,V_phase",
    ),
}


@pytest.mark.parametrize("form", COMPLEX)
def test_complex_readings(form, scenes, read):
    recording = read(COMPLEX[form](ADJACENT.readings(scenes[0]) * np.exp(-0.3j)))
    assert_holds(recording, scenes[:1])
    assert "phase of -17.2°" in recording.notes[-1]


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


SAVERS = {
    "npz": npz,
    "compressed npz": lambda path, variables: npz(path, variables, np.savez_compressed),
    "mat": savemat,
    "compressed mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "mat 7.3": mat73,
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
