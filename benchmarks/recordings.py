"""Opening a long recording and reading ten frames of it, in time and memory."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import savemat

import eitfx

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from formats import writers

FRAMES = int(sys.argv[1]) if sys.argv[1:] else 100_000
PROTOCOL = writers.ROTATING
OPEN = """
import sys, time, eitfx
protocol = eitfx.Protocol.named(16, "adjacent", "adjacent", order="rotating")
read = eitfx.read_recording  # which imports the readers
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
before, start = peak(), time.perf_counter()
recording = read(sys.argv[1], protocol)
recording.measurements(f"{len(recording) - 9}-{len(recording)}")
print(len(recording), time.perf_counter() - start, peak() - before)
"""


def repeated(path, head, frame):
    with path.open("wb") as file:
        file.write(head)
        file.writelines(frame for _ in range(FRAMES))


def forms(R):
    """What writes each form to a path."""
    ohms = PROTOCOL.readings(R)
    rows = np.broadcast_to(ohms, (FRAMES, len(ohms)))
    cells = [f"{value:.5g}" for value in ohms]
    injection, channel = PROTOCOL.pairs.T
    ends = np.column_stack([injection, injection + 1, channel, channel + 1]) % 16 + 1
    block = "".join(f"{a},{b},{m},{n},1,{v}\n" for (a, b, m, n), v in zip(ends, cells, strict=True))

    def device(write, frames):
        head = len(write(frames[:0]))
        return lambda path: repeated(path, write(frames)[:head], write(frames)[head:])

    def columns(path):
        with path.open("w") as file:
            file.writelines(",".join([cell] * FRAMES) + "\n" for cell in cells)

    return {
        "a.get": lambda path: repeated(path, b"", writers.goe_mf(ohms[None])),
        "draeger.eit": device(writers.draeger, ohms[None]),
        "swisstom.eit": device(lambda R: writers.swisstom(R, version=4), R[None]),
        "a.h5": lambda path: eitfx.write_measurements(eitfx.Recording(PROTOCOL, rows), path),
        "a.npy": lambda path: np.save(path, rows),
        "a.mat": lambda path: savemat(path, {"v": rows.T}),
        "rows.csv": lambda path: repeated(path, b"", (",".join(cells) + "\n").encode()),
        "columns.csv": columns,
        "long.csv": lambda path: repeated(path, b"A,B,M,N,I,V\n", block.encode()),
    }


if __name__ == "__main__":
    model = eitfx.Model(eitfx.disk(1.0, electrodes=16, width=0.1), 0.01)
    with tempfile.TemporaryDirectory() as folder:
        for name, write in forms(model.resistance(1.0)).items():
            write(path := Path(folder, name))
            words = subprocess.check_output([sys.executable, "-c", OPEN, path], text=True).split()
            count, seconds, memory = map(float, words[-3:])
            size = path.stat().st_size / 2**20
            print(
                f"{name:13} {count:,.0f} frames, {size:4.0f} MB: {seconds:.2f} s, "
                f"and {memory:.0f} MB of memory, {memory / size:.0%} of the file"
            )
            path.unlink()
