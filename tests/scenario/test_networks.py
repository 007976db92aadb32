"""Reading `[network]`, and each detector's own settings."""

import re

import pytest
from support import MIXTURE, scenario
from support.networks import PAIR, network, recorded_network, write_pair

import harness

TRIPLE = [*PAIR, "V1"]
REFUSALS = [
    ({"network.detectors": ["H1"]}, "network.detectors must be a list of two or three of H1, L1"),
    ({"network.detectors": ["H1", "H1"]}, "each named once"),
    ({"network.detectors": ["H1", ["L1"]]}, "two or three"),
    ({"network.detectors": "H1 L1"}, "two or three"),
    ({"network.treshold": 4}, "Did you mean threshold"),
    ({"network.threshold": -1}, "network.threshold must be at least 0"),
    (
        {"network.detectors": TRIPLE, "network.slides": True},
        "slides is for two detectors: the conf",
    ),
    ({"network.pool": True}, "network.pool is for the recordings"),
    ({"network.slides": True, "sampling": "importance"}, "do not combine"),
    ({"noise.V1.sigma": 2}, "noise.V1 is not among network.detectors, which are H1, L1"),
    ({"noise.l1.sigma": 2}, "noise.l1 is not among network.detectors"),
    ({"noise.second.sigma": 2}, "as in [noise.L1]"),
    ({"assume.V1.sigma": 2}, "assume.V1 is not among"),
    ({"noise.L1.sigma": -2}, "noise.L1.sigma must be at least"),
    ({"noise.L1.spectrum.model": "power_law"}, "only one of H1 and L1 has a spectrum"),
    ({"noise.L1.glitches": [{"model": "blop"}]}, "noise.L1.glitches.1: there is no model 'blop'"),
    ({"bank.phase": 8}, 'bank.phase must be "any" in a network'),
    ({"signal": {"model": "stochastic"}}, "network does not apply to a stochastic signal"),
    ({"statistics": ["second_order"]}, "statistics.second_order does not apply to a network"),
    ({"statistics.matched_filter.combine": "coherent"}, "is for bayes_factor and locally_optimal"),
    ({"statistics.matched_filter.combine": "sum"}, "must be 'quadrature', 'consistency' or"),
    ({"statistics.matched_filter.cap": 3}, "Raise it above network.threshold, which is 4"),
    ({"statistics.bayes_factor.combine": "quadrature"}, "needs a statistic that reads as an SNR"),
    ({"statistics.bayes_factor.cap": 6}, "a coherent statistic has none"),
    ({"statistics.bayes_factor.assume.glitches": True}, "assume.glitches does not apply to a net"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSALS)
def test_a_refusal_names_the_setting(changes, message):
    with pytest.raises(harness.InputError, match=re.escape(message)):
        harness.load(network(statistics={"matched_filter": {}}), overrides=changes)


@pytest.mark.parametrize("changes", [{"noise.L1.sigma": 2}, {"statistics.clipped.cap": 6}])
def test_a_networks_settings_need_one(changes):
    with pytest.raises(harness.InputError, match=r"\[network\]"):
        harness.load(scenario(statistics={"clipped": {}}), overrides=changes)


def test_delays_need_a_sample_rate():
    settings = scenario(network={"detectors": PAIR}, bank={"time": True})
    with pytest.raises(harness.InputError, match="network needs a sample_rate"):
        harness.load(settings)


def test_a_detectors_table_has_only_what_differs():
    own = {"L1": {"tail_scale": 5}, "V1": {"model": "laplace", "glitches": []}}
    noise = MIXTURE | {"sigma": 2, "glitches": [{"model": "blip"}]} | own
    assume = {"sigma": 3, "V1": {"model": "gaussian"}}
    settings = harness.load(network({"detectors": TRIPLE}, noise=noise, assume=assume)).settings
    found = [
        (n["sigma"], n.get("tail_scale"), len(n["glitches"])) for n in settings["noise"].values()
    ]
    assert found == [(2, 10, 1), (2, 5, 1), (2, None, 0)]
    assumed = settings["statistics"]["matched_filter"]["assume"]
    assert (assumed["second"]["tail_scale"], assumed["third"]) == (
        5,
        {"model": "gaussian", "sigma": 3},
    )


def test_the_defaults():
    settings = network()
    del settings["statistics"], settings["bank"]
    found = harness.load(settings).settings
    assert found["network"] == {
        "detectors": PAIR,
        "threshold": 4,
        "pad": 0.002,
        "slides": False,
        "pool": False,
    }
    combined = {label: table["combine"] for label, table in found["statistics"].items()}
    assert combined.pop("bayes_factor") == "coherent"
    assert set(combined.values()) == {"quadrature"}


def test_each_detector_takes_the_files_that_are_named_for_it(here):
    pattern = write_pair(here)
    settings = harness.load(recorded_network(pattern)).settings
    assert settings["network"]["slides"]
    assert [site in own["file"][0]["file"] for site, own in settings["noise"].items()] == [True] * 2
    with pytest.raises(harness.InputError, match="file has no file of V1"):
        harness.load(recorded_network(pattern, {"detectors": ["H1", "V1"]}))
    (here / "H-H1_TEST.hdf5").rename("one.hdf5")
    with pytest.raises(harness.InputError, match=r"the same data. Add \[noise.L1\]"):
        harness.load(recorded_network("one.hdf5"))


@pytest.mark.parametrize(("noise", "warned"), [("student_t", True), ("gaussian_mixture", False)])
def test_a_statistic_on_a_smaller_scale_than_an_snr_gets_a_warning(noise, warned, caplog):
    """The Fisher information of Student's t with 3 degrees of freedom is 2/3."""
    harness.load(network(noise=noise, statistics=["locally_optimal"]))
    assert ("standard deviation of 0.82 in the noise of H1" in caplog.text) == warned
