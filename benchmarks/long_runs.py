"""Peak memory against nodes, and two processes against one, through the command line."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

STUDY = Path(__file__).parents[1] / "tests" / "studies" / "experiment1.toml"


def run(jobs, nodes, shifts):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "eitfx", "reconstruct", STUDY, "-q", "-o", folder]
        command += [f"-j{jobs}", f"--set=sampling.nodes={nodes}", f"--set=sampling.shifts={shifts}"]
        _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
        assert status == 0
        seconds = json.loads(Path(folder, "summary.json").read_text())["seconds"]
        return seconds, usage.ru_maxrss / 1024, np.load(Path(folder, "result.npz"))["array_mean"]


if __name__ == "__main__":
    print(f"2^14 nodes, one process: peak memory {run(1, 2**14, 2)[1]:.0f} MB")
    (one, memory, mean), (two, _, other) = run(1, 2**20, 2), run(2, 2**20, 2)
    print(f"2^20 nodes, one process: peak memory {memory:.0f} MB, {one:.1f} s")
    print(
        f"two processes: {two:.1f} s, {one / two:.2f} times as fast; the means differ "
        f"by {abs(mean - other).max():.0e}"
    )
