"""What earlier releases stored."""

import shutil

import numpy as np
import pytest
from conftest import FORMAT_1

import eitfx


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
