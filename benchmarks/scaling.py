"""Time and memory of a forward solve against the size of the mesh, for each solver.

    python benchmarks/scaling.py 2    disks with 16 electrodes
    python benchmarks/scaling.py 3    cylinders with 16 electrodes

Each measurement has a process of its own, so that its peak memory is its own.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import eitfx
from eitfx.forward.sizes import automatic_solver, memory


def domains(dimension):
    if dimension == 2:
        for diameter in (1.75, 1.0, 0.53, 0.17):
            yield eitfx.disk(14.0, electrodes=16, width=2.8, max_diameter=diameter)
    else:
        for refinement in (1.18, 2.25, 3.2, 4.62):
            yield eitfx.cylinder(
                14.0, 20.0, electrodes=8, rings=[6, 14], width=2.5, refinement=refinement
            )


def measure(path, solver):
    domain, began = eitfx.read_mesh(path), time.perf_counter()
    model, set_up = eitfx.Model(domain, 0.1, solver=solver), time.perf_counter() - began
    batch = max(8 if solver == "batched" else 1, 20_000 // len(domain.points))
    sigma = np.exp(np.sin(np.outer(np.linspace(0.1, 0.3, batch), domain.midpoints[:, 0])))
    times = []
    for _ in range(2 if solver != "iterative" or len(domain.points) < 30_000 else 1):
        began = time.perf_counter()
        model.resistance(sigma)
        times.append((time.perf_counter() - began) / batch)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    chosen = automatic_solver(domain, 1)
    name = solver + " (auto)" * (solver == chosen)
    estimate = memory(domain, 1, solver) / 2**20
    print(
        f"{len(domain.points):>9,}  {name:<16}{set_up:9.1f}"
        f"{1e3 * min(times):12.4g}{peak:9.0f}{estimate:10.0f}"
    )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        with threadpool_limits(1):
            measure(*sys.argv[1:])
        sys.exit()
    print(
        f"{'nodes':>9}  {'solver':<16}{'set-up s':>9}{'ms a sample':>12}"
        f"{'peak MB':>9}{'foreseen':>10}",
        flush=True,
    )
    for domain in domains(int(sys.argv[1])):
        with tempfile.TemporaryDirectory() as folder:
            eitfx.write_mesh(domain, path := Path(folder, "mesh.msh"))
            solvers = ["batched"] * (len(domain.points) < 100_000) + ["ksp"]
            for solver in solvers + ["iterative"] * (domain.dimension == 3):
                subprocess.run([sys.executable, __file__, path, solver], check=True)
