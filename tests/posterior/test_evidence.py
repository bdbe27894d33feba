"""Gaussian errors against dense linear algebra, and a likelihood that leaves directions out."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import eitfx
from eitfx.measurements.protocol import packed
from eitfx.posterior.evidence import Covariance, Inverse, maximise_evidence
from eitfx.posterior.likelihood import compress


def errors_with(columns, rng):
    shapes = {"own": rng.uniform(0.5, 2, 60), "shared": rng.normal(size=(60, columns))}
    shapes["shared"] *= np.geomspace(1, 0.01, columns)
    return Covariance(np.full(60, 0.01), rng.normal(size=(60, 2)), shapes, {"own": 1, "shared": 3})


@pytest.mark.parametrize("columns", [5, 40, 90])
def test_the_inverse_is_that_of_the_matrix(columns):
    errors = errors_with(columns, rng := np.random.default_rng(0))
    inverse, exact, r = Inverse(errors), np.linalg.inv(errors.matrix()), rng.normal(size=60)
    np.testing.assert_allclose(inverse.times(r), exact @ r)
    np.testing.assert_allclose(inverse.coefficients(r), r @ exact @ inverse.F)
    np.testing.assert_allclose(inverse.diagonal(), exact.diagonal())
    np.testing.assert_allclose(inverse.block(np.arange(3, 9)), exact[3:9, 3:9])
    density = multivariate_normal.logpdf(r, cov=errors.matrix())
    assert inverse.log_evidence(r) == pytest.approx(density + 30 * np.log(2 * np.pi))


@pytest.mark.parametrize("columns", [5, 40, 90])
def test_the_sizes_are_those_of_highest_evidence(columns):
    errors = errors_with(columns, rng := np.random.default_rng(0))
    rows = rng.multivariate_normal(np.zeros(60), errors.matrix(), 3)

    def cost(logs):
        sized = replace(errors, sizes=dict(zip(errors.shapes, np.exp(logs), strict=True)))
        return -multivariate_normal.logpdf(rows, cov=sized.matrix()).sum()

    found = maximise_evidence(rows, replace(errors, sizes={})).sizes
    assert cost(np.log([*found.values()])) < minimize(cost, [0, 1]).fun + 0.2


def test_directions_that_no_change_reaches_tell_nothing(scenes):
    protocol, rng = eitfx.Protocol.named(16, "adjacent", "adjacent"), np.random.default_rng(0)
    data = protocol.readings(scenes[0])
    whole, factor = compress(protocol, data, (0.01 * data) ** 2), rng.normal(size=(120, 7))
    changed = packed(scenes[1]) + 1e-4 * rng.normal(size=(5, 7)) @ factor.T
    few = whole.informed(factor, 7)
    ours, its = (np.diff(each.log_density(each.residual(changed))) for each in (few, whole))
    np.testing.assert_allclose(ours, its, rtol=1e-6)
    axes = few.matrix @ np.linalg.pinv(whole.matrix)
    np.testing.assert_allclose(few.white @ few.white.T, axes @ whole.white @ whole.white.T @ axes.T)
