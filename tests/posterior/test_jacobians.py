"""Jacobians against Taylor's theorem."""

import numpy as np
import pytest
from conftest import slope

import eitfx
from eitfx.base.fronts import behind
from eitfx.posterior.likelihood import compress
from eitfx.posterior.posterior import Posterior
from eitfx.posterior.unknowns import Unknowns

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
