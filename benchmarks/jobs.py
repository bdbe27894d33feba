"""Whole jobs at default settings, from the command to the report, as ratios within one run.

DATA is the folder of public data. RELEASE is a checkout of release 1.0.0, which needs pydantic.
The machine should be idle. The first run also compiles forms, so take the second.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

ROOT = Path(__file__).parents[1]
STUDIES = ROOT / "tests" / "studies"
DISK = """
[mesh]
shape = "disk"
radius = 14.0
[electrodes]
count = {}
contact_impedance = 0.1
[protocol]
drive = "adjacent"
measure = "adjacent"
[phantom]
reference = true
inclusions = [{{ center = [6.0, 2.0], radius = 3.0, conductivity = 0.2 }}]
[noise]
relative = 0.002
"""


@dataclass
class Run:
    """``silence`` is the longest time without output, and ``memory`` a process's peak in GB."""

    seconds: float
    silence: float
    memory: float
    said: list


def run(*command, source=ROOT):
    ticks, said = [time.perf_counter()], b""
    process = subprocess.Popen(
        [sys.executable, "-P", *command],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | {"PYTHONPATH": str(source)},
    )
    while part := process.stdout.read1():
        ticks, said = [*ticks, time.perf_counter()], said + part
    peak = os.wait4(process.pid, 0)[2].ru_maxrss / 1e6
    ticks.append(time.perf_counter())
    silence = max(b - a for a, b in pairwise(ticks))
    return Run(ticks[-1] - ticks[0], silence, peak, said.decode().strip().splitlines()[-1:])


def job(name, study, source=ROOT):
    with tempfile.TemporaryDirectory() as folder:
        done = run("-m", "eitfx", "reconstruct", study, "-o", folder, source=source)
        if (summary := Path(folder, "summary.json")).exists():
            done.said = ["trusted" if json.loads(summary.read_text())["trusted"] else "doubted"]
    print(
        f"{name:24}{done.seconds:7.1f} s, silent for {done.silence:4.1f} s, {done.memory:.1f} GB:",
        *done.said,
        flush=True,
    )
    return done.seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("release", type=Path, metavar="RELEASE")
    options, ratios = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as folder:

        def study(name, text=None):
            text = text or (STUDIES / f"{name}.toml").read_text()
            path = Path(folder, f"{name}.toml")
            path.write_text(text.replace("../data", str(options.data.resolve())))
            return path

        def fastest(*command):
            return min(run(*command).seconds for _ in range(15))

        bare, misspelt = fastest("-c", "pass"), study("misspelt", "[prior]\nlenght = 1")
        ratios["--help over a bare Python"] = fastest("-m", "eitfx", "--help") / bare
        refusal = fastest("-m", "eitfx", "reconstruct", misspelt, "-o", folder)
        ratios["a misspelt study over that"] = refusal / bare

        seconds = {}
        for name in ("kit4", "cylinder"):
            before = job(f"{name}, release 1.0", study(name), options.release.resolve())
            seconds[name] = job(name, study(name))
            ratios[f"{name}: release 1.0 over this"] = before / seconds[name]
        ratios["act5 over kit4"] = job("act5", study("act5")) / seconds["kit4"]
        for count in (16, 64, 128, 256):
            seconds[count] = job(f"{count} electrodes", study("disk", DISK.format(count)))
        ratios["64 electrodes over 16"] = seconds[64] / seconds[16]
    for name, ratio in ratios.items():
        print(f"{name:36}{ratio:6.1f}")


if __name__ == "__main__":
    main()
