"""Antenna patterns and delays against LALSuite's values, and the sources' angles."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.truth import networks
from harness.models import antenna
from harness.models.sites import light_travel_time

SITES = ("H1", "L1", "V1")
# For a longitude, a latitude and a polarisation: each site's F₊, F× and delay in ms.
FROM_LAL = {
    (0, 0, 0): [
        (0.246434, -0.455996, 7.20970),
        (0.193269, 0.363231, 0.24776),
        (-0.651778, -0.375666, -15.16507),
    ],
    (1, 0.5, 0.3): [
        (-0.243656, -0.124302, 5.50748),
        (0.399155, 0.035529, 8.49993),
        (-0.376888, -0.691620, -16.26934),
    ],
    (4, -1.2, 2): [
        (0.302592, 0.313683, 9.08685),
        (-0.150503, -0.278789, 4.93767),
        (-0.776841, -0.366530, 17.97578),
    ],
}


@pytest.mark.parametrize("place", FROM_LAL)
def test_patterns_and_delays(place):
    angles, (plus, cross, delay) = (
        antenna.Angles(*np.array([[*place, np.pi]]).T),
        np.transpose(FROM_LAL[place]),
    )
    assert antenna.responses(SITES, angles)[0] == pytest.approx(plus + 1j * cross, abs=1e-6)
    assert 1000 * antenna.delays(SITES, angles)[0] == pytest.approx(delay, abs=1e-5)


def test_light_takes_ten_milliseconds_from_hanford_to_livingston():
    assert light_travel_time("H1", "L1") == pytest.approx(0.010012846, abs=1e-9)


@pytest.mark.parametrize(("count", "mean"), [(1, 0.086084), (2, 0.238043), (3, 0.402892)])
def test_the_mean_cubed_response(count, mean):
    assert antenna.mean_cubes(SITES[:count], np.ones((1, count)))[0] == pytest.approx(
        mean, abs=2e-6
    )


def test_sources_of_one_snr_favour_the_directions_that_are_seen_best():
    sigmas, count = np.array([1, 0.5, 0.8]), 20_000
    angles = antenna.draw_angles(np.random.default_rng(1), SITES, np.tile(sigmas, (count, 1)))
    drawn = np.linalg.norm(antenna.responses(SITES, angles) * sigmas, axis=1)
    isotropic = np.sort(np.linalg.norm(networks.sources(SITES, 17)[0] * sigmas, axis=1))

    def p_value(power):
        shares = np.cumsum(isotropic**power) / np.sum(isotropic**power)
        return stats.kstest(drawn, lambda g: np.interp(g, isotropic, shares)).pvalue

    assert p_value(3) > 1e-4 > p_value(2.5)
