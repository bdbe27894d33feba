# # A smooth conductivity, by the paper's method
#
# This demo repeats experiment 1 of Bazahica, Kaarnioja and Roininen. It shows how to simulate
# measurements, and how to get a posterior mean with its credible margin. It runs as it is, or
# under `mpiexec -n 2`.
#
# ## The problem
#
# The conductivity is $\sigma(x, y) = \exp \sum_{j=1}^{20} y_j \psi_j(x)$, with $y$ uniform on
# $(-1/2, 1/2)^{20}$. Given voltages $\delta$ with noise of variance 0.014, its posterior mean is
#
# $$
# \hat\sigma(x) = \frac{\int \sigma(x, y) \pi(\delta \mid y) \,dy}{\int \pi(\delta \mid y) \,dy},
# $$
#
# and one randomly shifted lattice rule gives both integrals. The truth is a draw from the prior,
# so by Chebyshev's inequality it should lie within the margin nearly everywhere.

# +
from mpi4py import MPI

import eitfx

fine = eitfx.disk(14.0, electrodes=16, width=2.8, max_diameter=0.748)
coarse = eitfx.disk(14.0, electrodes=16, width=2.8, max_diameter=1.496)
noise = eitfx.Noise(variance=0.014)
# -

# The data come from the finer mesh, so that the inversion does not meet its own model.

# +
source = eitfx.SinePrior(fine, terms=20, decay=2.0, length=14.0)
y = source.draw(seed=3)
star = eitfx.Protocol.named(16, "star")
data = eitfx.simulate(eitfx.Model(fine, 0.005), star, source.conductivity(y), noise=noise)
# -

# `proposal="prior"` is the paper's method: the lattice nodes are the parameters.

# +
prior = eitfx.SinePrior(coarse, terms=20, decay=2.0, length=14.0)
sampling = eitfx.Sampling(proposal="prior", nodes=2**12, shifts=16)
result = eitfx.reconstruct(
    eitfx.Model(coarse, 0.005), data, prior=prior, noise=noise, sampling=sampling
)
eitfx.save(result, "results/demo_experiment1", overwrite=True)

within = abs(result.mean.x.array - prior.conductivity(y)) <= result.margin.x.array
if MPI.COMM_WORLD.rank == 0:
    print(f"{result}\nThe truth is within the margin in {within.mean():.0%} of the cells.")
