"""Long runs that print their figures: do the intervals cover, and does the lattice pay?"""

import numpy as np
import pytest
from conftest import ball

import eitfx

pytestmark = pytest.mark.slow
STAR = eitfx.Protocol.named(16)


@pytest.fixture(scope="module")
def model(disk):
    return eitfx.Model(disk, 0.005)


def covered(result, truth):
    return (result.arrays["lower"] <= truth) & (truth <= result.arrays["upper"])


CASES = {
    "sine": (lambda d: eitfx.SinePrior(d, length=14.0), 0.014, 64),
    "gaussian": (lambda d: eitfx.GaussianPrior(d, std=0.5, terms=50, background=1.0), 0.002**2, 16),
}


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_truths_from_the_prior(case, model):
    build, variance, nodes = CASES[case]
    prior, noise, shares, ess = build(model.domain), eitfx.Noise(variance=variance), [], []
    for k in range(200):
        truth = prior.conductivity(prior.draw(k))
        data = eitfx.simulate(model, STAR, truth, noise=noise, seed=10_000 + k)
        sampling = eitfx.Sampling(nodes=nodes, seed=k)
        result = eitfx.reconstruct(model, data, prior=prior, noise=noise, sampling=sampling)
        shares.append(covered(result, truth).mean())
        ess.append(result.summary["ess"] / result.summary["samples"])
    print(
        f"\n{case}: {np.mean(shares):.1%} ± {np.std(shares) / 200**0.5:.1%}, ESS {np.mean(ess):.0%}"
    )
    assert 0.93 <= np.mean(shares) <= 0.97


def test_coverage_of_piecewise_constant_phantoms(model):
    """These are not draws from the prior, so nothing promises 95%. The mesh is another, too."""
    domain, rng, noise = model.domain, np.random.default_rng(0), eitfx.Noise(relative=1e-3)
    fine, prior = eitfx.Model(domain.refined(), 0.005), eitfx.GaussianPrior(domain)
    reference, hits, inside = eitfx.simulate(fine, STAR, 1.0, noise=noise, seed=99), [], []
    for k in range(20):
        phantom = ball(rng.uniform(-6, 6, 2), rng.uniform(2.5, 4.5), rng.choice([0.2, 0.5, 2, 5]))
        data = eitfx.simulate(fine, STAR, phantom, noise=noise, seed=k)
        truth = domain.values(phantom)
        options = {"prior": prior, "noise": noise, "sampling": eitfx.Sampling(nodes=16)}
        hits.append(covered(eitfx.reconstruct(model, data, reference=reference, **options), truth))
        inside.append(truth != 1)
    hits, inside = np.array(hits), np.array(inside)
    print(
        f"\nall {hits.mean():.1%}, background {hits[~inside].mean():.1%}, "
        f"objects {hits[inside].mean():.1%}"
    )
    assert hits[~inside].mean() > 0.9


def test_lattice_beats_random_nodes_with_rto(model):
    """At a much lower noise, a few large weights set the error, and the gain is luck."""
    prior, noise = CASES["gaussian"][0](model.domain), eitfx.Noise(variance=0.05**2)
    data = eitfx.simulate(model, STAR, prior.conductivity(prior.draw(0)), noise=noise)

    def error(rule, seed):
        sampling = eitfx.Sampling(proposal="rto", rule=rule, nodes=128, shifts=32, seed=seed)
        result = eitfx.reconstruct(model, data, prior=prior, noise=noise, sampling=sampling)
        return result.summary["rms_error"]

    gains = [error("mc", seed) / error("lattice", seed) for seed in range(4)]
    print("\ngain of the lattice:", np.round(gains, 1))
    assert np.mean(gains) > 1.5
