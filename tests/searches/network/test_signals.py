"""What each detector of a network sees: its own noise, and its share of one source."""

import numpy as np
import pytest
from scipy import stats
from support import Z
from support.networks import PAIR, network

import harness
from benchmarks.truth import distances, networks
from harness.models import antenna

COLOURED = {"model": "gaussian", "spectrum": {"model": "power_law", "exponent": -2}}


@pytest.mark.parametrize("glitches", [[], [{"model": "blip", "rate": 2, "snr": 8}]])
def test_the_detectors_noises_are_independent(glitches):
    noise = {"model": "student_t", "dof": 8, "glitches": glitches, "L1": {"sigma": 3}}
    data = harness.simulate(network({"detectors": [*PAIR, "V1"]}, noise=noise), 4000)
    assert data.shape == (4000, 3, 128)
    assert data.std(axis=(0, 2)) / data[:, 0].std() == pytest.approx([1, 3, 1], rel=0.02)
    for values in (data[..., 0], np.square(data).sum(axis=2)):
        assert abs(stats.spearmanr(values).statistic - np.eye(3)).max() < Z / np.sqrt(len(data))


@pytest.mark.parametrize("noise", ["gaussian", COLOURED])
@pytest.mark.parametrize("injections", ["members", "between"])
def test_each_detector_gets_the_source_as_the_table_says(noise, injections):
    """The signals are so loud that the noise does not show."""
    changes = {
        "network.detectors": [*PAIR, "V1"],
        "noise.V1.sigma": 2.0,
        "bank.injections": injections,
    }
    data, table = harness.dataset(
        harness.load(network(noise=noise, snr=1e6), overrides=changes), 20
    )
    data, table, sites = data[1::2].astype(float), table[1::2], (*PAIR, "V1")
    angles = antenna.Angles(*table[list(antenna.Angles._fields)].to_numpy().T)
    shares = antenna.responses(sites, angles) * [1, 1, 0.5]
    shares /= np.linalg.norm(shares, axis=1, keepdims=True)
    assert table[[f"snr_{site}" for site in sites]].to_numpy() == pytest.approx(1e6 * abs(shares))
    delays = table[[f"time_{site}" for site in sites]].to_numpy()
    assert np.diff(delays) == pytest.approx(np.diff(antenna.delays(sites, angles)))
    # With its delay and its share taken out, every detector has the same signal.
    spectra = np.fft.rfft(data) * np.exp(
        2j * np.pi * delays[..., None] * np.fft.rfftfreq(128, 1 / 512)
    )
    spectra /= 1e6 * shares[..., None]
    assert abs(spectra - spectra[:, :1]).max() < 3e-3 * abs(spectra).max()
    assert np.linalg.norm(data, axis=(1, 2)) == pytest.approx(1e6, rel=0.01)


def test_a_whole_trial_function_sees_every_detector_as_a_data_set_gives_them():
    def second_energy(data, context):
        assert (context.detectors, context.templates.shape) == (("H1", "L1"), (3, 128))
        return np.square(data[:, 1]).sum(axis=1)

    own = {"model": "python", "per": "trial", "function": second_energy}
    settings = network(noise={**COLOURED, "L1": {"sigma": 5}}, statistics={"own": own})
    series = harness.simulate(settings, 50, snr=5)
    whitened = harness.whiten(settings, series)
    assert whitened.shape == (50, 2, 128)
    assert harness.score(settings, series)["own"].to_numpy() == pytest.approx(
        np.square(whitened[:, 1]).sum(axis=1)
    )


@pytest.mark.parametrize("sigmas", [{"H1": 1, "L1": 1}, {"H1": 1, "L1": 2, "V1": 3}])
def test_the_sensitive_distance_has_the_whole_networks_response(sigmas):
    noise = {"model": "gaussian", "spectrum": {"model": "advanced_ligo"}}
    settings = {
        "samples": 512, "sample_rate": 256, "band": [25, 120], "snr": "population", "trials": 2000,
        "network": {"detectors": list(sigmas), "threshold": 1}, "statistics": ["matched_filter"],
        "noise": noise | {site: {"sigma": sigma} for site, sigma in sigmas.items()},
        "signal": {"model": "inspiral", "chirp_mass": 20},
    }  # fmt: skip
    rows = harness.run(settings, jobs=1).volume
    horizons = distances.snr_at_1_mpc(settings, 20) / np.array(list(sigmas.values()))
    cubes = np.linalg.norm(networks.sources(tuple(sigmas), 16)[0] * horizons, axis=1) ** 3
    assert len(rows) > 5
    assert rows["distance"].to_numpy() == pytest.approx(
        np.cbrt(cubes.mean() * rows["volume"]), rel=2e-3
    )
