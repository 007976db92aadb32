import pytest
from matplotlib import pyplot
from support import scenario
from support.figures import NASTY

import harness


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def nasty(tmp_path_factory):
    statistics = {label: {"model": "clipped", "level": k + 1} for k, label in enumerate(NASTY)}
    checks = [
        {"statistics": pair, "expect": "equivalent", "false_alarm": [0.01, 0.1]}
        for pair in (NASTY[:2], NASTY[2:])
    ]
    settings = scenario(
        statistics=statistics, check=checks, description=" ".join(NASTY), sweep={"snr": [2, 3]}
    )
    return harness.run(settings, out=tmp_path_factory.mktemp("nasty"), jobs=1)


@pytest.fixture(scope="session")
def night(tmp_path_factory):
    """Kinds of noise, by length and SNR. The clip beats the matched filter only with outliers."""
    mixtures = [{"model": "gaussian_mixture", "tail_probability": p} for p in (0.05, 0.2)]
    sweep = {"noise": [{"model": "gaussian"}, *mixtures], "samples": [16, 32], "snr": [2, 3, 4, 6]}
    check = {"statistics": ["matched_filter", "clipped"], "tolerance": 0.05}
    settings = scenario(
        sweep=sweep, trials=8000, sampling="plain", check=[{**check, "false_alarm": [0.01, 0.1]}]
    )
    return harness.run(settings, out=tmp_path_factory.mktemp("night"), jobs=1)
