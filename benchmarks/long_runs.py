"""Peak memory against nodes, and two processes against one, through the command line.

With the argument ``ranks``, only the latter.
"""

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
    if "ranks" not in sys.argv:
        for m in (14, 20):
            print(f"2^{m} nodes: peak memory {run(1, 2**m, 2)[1]:.0f} MB")
    (one, _, mean), (two, _, other) = run(1, 2**17, 16), run(2, 2**17, 16)
    print(f"one process {one:.1f} s, two {two:.1f} s: {one / two:.2f} times as fast")
    print(f"their means differ by {abs(mean - other).max():.0e}")
