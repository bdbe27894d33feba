"""The score of demos/ktc2023.toml in the Kuopio Tomography Challenge 2023.

    mpiexec -n 2 python benchmarks/ktc2023.py FOLDER             the four training targets
    mpiexec -n 2 python benchmarks/ktc2023.py FOLDER phantoms    simulated targets

FOLDER has ref.mat, data1.mat to data4.mat and true1.mat to true4.mat.
"""

import logging
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
from scipy.io import loadmat
from scipy.ndimage import binary_dilation
from scipy.spatial import KDTree

import eitfx

STUDY = Path(__file__).parents[1] / "demos" / "ktc2023.toml"
RADIUS, PIXEL = 11.5, np.arange(256)
X, Y = np.meshgrid((PIXEL + 0.5) / 128 - 1, 1 - (PIXEL + 0.5) / 128)


def score(labels, truth):
    """The mean SSIM of the indicator images of the two classes, in a wide Gaussian window."""
    gap = abs(PIXEL[:, None] - PIXEL)
    window = np.exp(-(gap**2) / (2 * 80**2)) * (gap <= 160)
    window /= window.sum(axis=1, keepdims=True)
    total = 0
    for kind in (1, 2):
        images = labels == kind, truth == kind, (labels == kind) & (truth == kind)
        a, b, both = (window @ image @ window.T for image in images)
        means = (2 * a * b + 1e-4) / (a**2 + b**2 + 1e-4)
        total += np.mean(means * (2 * (both - a * b) + 9e-4) / (a - a**2 + b - b**2 + 9e-4))
    return total / 2


def image(result):
    pixels = RADIUS * np.stack([X, Y], axis=-1)
    nearest = KDTree(result.domain.midpoints).query(pixels)[1]
    return result.arrays["labels"][nearest] * (np.hypot(X, Y) < 1)


def at_level(data, level):
    lost, (injection, channel) = 2 * (level - 1), data.protocol.pairs.T
    gone = (channel < lost) | data.protocol.currents[injection, :lost].any(axis=1)
    return replace(data, voltages=np.where(gone, np.nan, data.voltages))


def objects(count, rng):
    """Disks, squares, triangles, bars, L shapes and crosses, resistive or conductive."""
    truth = np.zeros(X.shape, dtype=int)
    while count:
        size, turn, direction = rng.uniform(0.15, 0.33), *np.exp(2j * np.pi * rng.random(2))
        z = (X + 1j * Y - np.sqrt(rng.random()) * (0.92 - size) * direction) * turn / size
        u, v = z.real, z.imag
        square = np.maximum(abs(u), abs(v)) < 0.75
        shapes = [abs(z) < 0.9, square, (v > -0.55) & (abs(u) < 0.58 * (1.1 - v))]
        shapes += [(abs(u) < 1) & (abs(v) < 0.45), square & ((u < 0) | (v < 0))]
        shapes += [np.minimum(u**2 + 9 * v**2, v**2 + 9 * u**2) < 1.1]
        shape = shapes[rng.integers(len(shapes))]
        if not truth[binary_dilation(shape, iterations=8)].any():
            truth[shape], count = rng.integers(1, 3), count - 1
    return truth


def phantom(reference, seed):
    """The real reference plus a change simulated on a finer mesh, with misplaced electrodes,
    a drifted background, wrong gains and noise."""
    rng, protocol = np.random.default_rng([2023, seed]), reference.protocol
    truth = objects(1 + seed % 4, rng)
    tank = eitfx.disk(
        RADIUS, angles=90 + 11.25 * np.arange(32) + rng.normal(0, 0.25, 32), size=0.35
    )
    column, row = ((tank.midpoints * [1, -1] / RADIUS + 1) * 128).astype(int).T
    sigma = (
        np.exp(rng.normal(0, 0.03)) * np.array([1, 1e-3, rng.uniform(10, 100)])[truth[row, column]]
    )
    model = eitfx.Model(tank, 0.002)
    empty, full = (eitfx.simulate(model, protocol, 0.77 * s).voltages for s in (1.0, sigma))
    injection, channel = protocol.pairs.T
    gain = 1 + rng.normal(0, 0.02, 76)[injection] + rng.normal(0, 0.04, 31)[channel]
    change = gain * (full - empty) + rng.normal(0, np.hypot(1e-3, 0.002 * empty))
    return replace(reference, voltages=reference.voltages + change), truth


def reconstruct(data, reference, comm):
    """What the study does, for measurements that are in memory."""
    settings, domain = tomllib.loads(STUDY.read_text()), eitfx.Study(STUDY).domain
    prior, sampling = eitfx.InclusionPrior(domain), eitfx.Sampling(**settings["sampling"])
    model = eitfx.Model(domain)
    return eitfx.reconstruct(
        model, data, reference=reference, prior=prior, sampling=sampling, comm=comm
    )


def main(folder, simulated):
    logging.getLogger("eitfx").setLevel(logging.ERROR)
    reference, comm = eitfx.read_measurements(folder / "ref.mat"), MPI.COMM_WORLD
    scores = np.zeros((7, 2 if simulated else 4))
    for level, k in list(np.ndindex(scores.shape))[comm.rank :: comm.size]:
        if simulated:
            data, truth = phantom(reference, level + 7 * k)
        else:
            data = eitfx.read_measurements(folder / f"data{k + 1}.mat")
            truth = loadmat(folder / f"true{k + 1}.mat")["truth"]
        result = reconstruct(at_level(data, level + 1), reference, MPI.COMM_SELF)
        scores[level, k], s = score(image(result), truth), result.summary
        print(
            f"level {level + 1}, target {k + 1}: {scores[level, k]:.3f}, ESS "
            f"{s['ess']:.0f}, {s['seconds']:.0f} s",
            flush=True,
        )
    scores = comm.allreduce(scores)
    if comm.rank == 0:
        print(f"by level {scores.mean(axis=1).round(2)}; mean {scores.mean():.3f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), simulated=sys.argv[2:] == ["phantoms"])
