# # A ball in a 3D tank
#
# This demo shows that 3D takes another mesh and nothing else. It runs as it is, or under
# `mpiexec -n 2`.
#
# ## The problem
#
# A tank of radius 10 and height 12 has two rings of eight round electrodes. A ball of conductivity
# 5 and radius 2.8 sits at $(4, -3, 7)$ in a background of 1. We simulate the tank with and without
# it on a finer mesh, with 0.1% noise, and look for the ball.

# +
from mpi4py import MPI

import numpy as np

import eitfx


def tank(refinement):
    domain = eitfx.cylinder(
        10.0, 12.0, electrodes=8, rings=[3.5, 8.5], diameter=2.5, refinement=refinement
    )
    return eitfx.Model(domain, contact_impedance=0.1)


def ball(x):
    return np.where(np.linalg.norm(x.T - [4, -3, 7], axis=1) < 2.8, 5.0, 1.0)


fine, model = tank(1.2), tank(0.8)
star, noise = eitfx.Protocol.named(16, "star"), eitfx.Noise(relative=0.001)
data = eitfx.simulate(fine, star, ball, noise=noise, seed=1)
empty = eitfx.simulate(fine, star, 1.0, noise=noise, seed=2)
# -

# The pictures show isosurfaces and slices. `eitfx show results/demo_cylinder` lets you turn them.

# +
result = eitfx.reconstruct(model, data, reference=empty, noise=noise, progress=True)
eitfx.save(result, "results/demo_cylinder", overwrite=True)

found = (result.arrays["labels"] == 2) * model.domain.volumes
center = np.average(model.domain.midpoints, axis=0, weights=found)
if MPI.COMM_WORLD.rank == 0:
    print(f"{result}\nThe conductive cells are centred on {center.round(1).tolist()}.")
