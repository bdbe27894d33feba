"""Priors against their formulas, and Jacobians against Taylor's theorem."""

import math
import tracemalloc

import numpy as np
import pytest
from conftest import slope
from scipy.spatial.distance import cdist

import eitfx
from eitfx.base.fronts import behind
from eitfx.posterior.likelihood import compress
from eitfx.posterior.posterior import Posterior
from eitfx.posterior.unknowns import Unknowns
from eitfx.priors.expansion import karhunen_loeve


def test_sine_prior_is_the_papers(disk):
    x, y = np.pi * disk.midpoints.T / 14
    expected = 5 / 2**1.3 * np.sin(x) * np.sin(y) - 5 / 5**1.3 * np.sin(2 * x) * np.sin(y)
    prior = eitfx.SinePrior(disk, terms=3, decay=1.3, length=14.0)
    np.testing.assert_allclose(np.log(prior.conductivity([1, 0, -1])), expected, atol=1e-14)


@pytest.mark.parametrize(
    ("smoothness", "correlation", "tolerance"),
    [
        (math.inf, lambda r: np.exp(-(r**2) / 2), 1e-4),
        (1.5, lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r), 0.03),
    ],
)
@pytest.mark.parametrize(("name", "length"), [("disk", 7.0), ("box", 4.0)])
def test_expansion_has_the_covariance(name, length, smoothness, correlation, tolerance, request):
    domain = request.getfixturevalue(name)
    prior = eitfx.GaussianPrior(domain, std=0.7, length=length, smoothness=smoothness, terms=250)
    modes, x = np.log(prior.conductivity(np.eye(250)))[:, ::9], domain.midpoints[::9]
    np.testing.assert_allclose(
        modes.T @ modes / 0.49, correlation(cdist(x, x) / length), atol=tolerance
    )


def test_expansion_forms_no_matrix_of_cells_by_cells():
    points = np.random.default_rng(0).random((40_000, 3))
    tracemalloc.start()
    karhunen_loeve(points, np.full(len(points), 1 / len(points)), 30, 0.3, 2.5)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * len(points) ** 2 / 50


def test_inclusions_are_sharp_and_fill_their_share(disk):
    prior = eitfx.InclusionPrior(disk, share=0.2, edge=0.01, clearance=0)
    sigma = prior.conductivity(np.random.default_rng(0).normal(size=(2000, prior.terms)))
    assert (sigma.min(), np.median(sigma), sigma.max()) == pytest.approx((1 / 50, 1, 50))
    assert ((sigma < 0.5).mean(), (sigma > 2).mean()) == pytest.approx((0.1, 0.1), abs=0.01)


PRIORS = {
    "sine": lambda d: eitfx.SinePrior(d, terms=6),
    "matern": lambda d: eitfx.GaussianPrior(d, terms=6),
    "level set": lambda d: eitfx.InclusionPrior(d, terms=6, edge=0.5),
    "own": lambda d: eitfx.Prior(d, lambda y: 1 + (1 + y @ d.midpoints.T[:2]) ** 2, terms=2),
}


@pytest.mark.parametrize("kind", PRIORS)
@pytest.mark.parametrize(("name", "degree", "solver"), [("small", 2, "ksp"), ("box", 1, "batched")])
def test_taylor(kind, name, degree, solver, request):
    domain, rng = request.getfixturevalue(name), np.random.default_rng(0)
    model, protocol = eitfx.Model(domain, degree=degree, solver=solver), eitfx.Protocol.named(8)
    scaled = domain.midpoints[:, 0] > 0.5
    unknowns = Unknowns(
        behind(PRIORS[kind](domain)), domain.values(2.0), np.full(8, 0.1), scaled, True
    )
    posterior = Posterior(model, unknowns, compress(protocol, np.zeros(56), np.ones(56)))
    y, direction = rng.normal(scale=0.3, size=(2, unknowns.dimension))
    (r,), (J,) = posterior.linearise(y[None])
    h = np.geomspace(1e-2, 1e-4, 5)[:, None]
    remainder = posterior.residual(y + h * direction) - r - h * (J @ direction)
    assert slope(h[:, 0], np.linalg.norm(remainder, axis=1)) == pytest.approx(2, abs=0.03)
