"""Several ranks, interruptions and checkpoints."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import STUDIES

import eitfx

EITFX = [sys.executable, "-m", "eitfx", "reconstruct", STUDIES / "experiment1.toml"]
MPIEXEC = [Path(sys.executable).with_name("mpiexec"), "-n", "2"]


def finished(command):
    return subprocess.run(command, capture_output=True, text=True, timeout=240, env=os.environ)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_on_two_ranks_resumes_to_the_numbers_of_one(stop, tmp_path):
    command = [*EITFX, "-j2", "-o", tmp_path, "--set", "sampling.nodes=16384"]
    run = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ)
    while not (tmp_path / "checkpoint.npz").exists():
        assert run.poll() is None
        time.sleep(0.01)
    run.send_signal(stop)
    assert "Traceback" not in run.communicate(timeout=60)[1]
    assert run.returncode not in (0, 2)
    assert not (tmp_path / "summary.json").exists()

    again = finished(command)
    assert again.returncode == 0
    assert again.stderr.count("Resuming") == 1
    resumed = eitfx.load(tmp_path)
    straight = eitfx.Study(STUDIES / "experiment1.toml", {"sampling.nodes": 16384}).reconstruct()
    assert (resumed.summary["processes"], straight.summary["processes"]) == (2, 1)
    for name, values in straight.arrays.items():
        np.testing.assert_allclose(resumed.arrays[name], values, rtol=0, atol=1e-12)


def test_a_checkpoint_is_extended_but_not_reused_for_other_inputs(experiment, tmp_path):
    options = {"checkpoint": tmp_path / "state.npz"}
    experiment(options, nodes=64)
    longer = experiment(options, nodes=256)
    np.testing.assert_array_equal(longer.arrays["mean"], experiment(nodes=256).arrays["mean"])
    for other, sampling in [({"noise": eitfx.Noise(variance=0.0141)}, {}), ({}, {"seed": 1})]:
        with pytest.raises(eitfx.InputError, match="other inputs"):
            experiment(options | other, nodes=256, **sampling)
    options["checkpoint"].write_bytes(options["checkpoint"].read_bytes()[:999])
    with pytest.raises(eitfx.InputError, match="damaged"):
        experiment(options, nodes=256)


def test_bad_input_under_mpi_is_one_line(tmp_path):
    run = finished([*MPIEXEC, *EITFX, "-q", "-o", tmp_path, "--data", "absent.csv"])
    assert run.returncode == 2
    assert len(run.stderr.splitlines()) == 1


def test_a_failure_on_one_rank_ends_them_all():
    script = (
        "import eitfx; from mpi4py import MPI; 1 / MPI.COMM_WORLD.rank; MPI.COMM_WORLD.barrier()"
    )
    assert finished([*MPIEXEC, sys.executable, "-c", script]).returncode == 1
