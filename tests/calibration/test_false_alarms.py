"""Faults are found at a known rate of false alarms."""

import numpy as np
import pytest

import eitfx
from eitfx.calibration.faults import FALSE_ALARMS, LinearFit, chance_ratio, find_faults
from eitfx.posterior.evidence import Covariance


@pytest.mark.parametrize(("count", "freedom"), [(7, 1), (9, 5), (15, 13)])
def test_the_bar_is_what_chance_seldom_reaches(count, freedom):
    squares = np.random.default_rng(0).chisquare(freedom, (600_000, count))
    rate = (squares.max(axis=1) > chance_ratio(count, freedom) * np.median(squares, axis=1)).mean()
    assert 0.4 < rate / (FALSE_ALARMS / 14) < 1.3


def searches(count, spoil=0.0):
    """Of noise so strong that it looks like a bad gain, with few injections to compare."""
    protocol, rng = eitfx.Protocol.named(8, "adjacent", "adjacent"), np.random.default_rng(0)
    for _ in range(count):
        residual = rng.normal(size=len(protocol)) + spoil * (protocol.pairs[:, 0] == 2)

        def fit(readings, residual=residual):
            ones = np.ones(len(readings))
            errors = Covariance(1e-8 * ones, np.zeros((len(ones), 1)), {"all": ones}, {"all": 1})
            return LinearFit(ones, residual[readings], errors, np.zeros((len(ones), 8)))

        yield [(fault.kind, fault.number) for fault in find_faults(protocol, fit, "")[1]]


def test_noise_is_seldom_a_fault_and_a_fault_is_found():
    assert sum(map(bool, searches(1000))) <= 3 * FALSE_ALARMS * 1000
    assert sum(found == [("injection", 3)] for found in searches(50, spoil=8.0)) >= 48
