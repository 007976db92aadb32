"""Sensitive volumes from scores and injections that were made elsewhere."""

import numpy as np
import pandas as pd
import pytest
from support import Z, cli, scenario

import harness
from benchmarks.truth import laws

ALARMS = np.array([0.1, 0.01])
SNRS = {
    "uniform in volume": lambda u: (3**-3 - u * (3**-3 - 12**-3)) ** (-1 / 3),
    "uniform in SNR": lambda u: 3 + 9 * u,
    "on a grid": lambda u: 3 + np.round(u * 90) / 10,
}


def table_of(draw, seed=0, count=20_000):
    rng = np.random.default_rng(seed)
    snrs = np.r_[np.zeros(count), draw(rng.random(count))]
    noise = rng.standard_normal(2 * count)
    scores = {"full": snrs + noise, "lossy": 0.8 * snrs + noise}
    return pd.DataFrame({"signal": snrs > 0, "rho": np.where(snrs, snrs, np.nan), **scores})


def errors(result, label, share, limits=(3, 12)):
    """In standard errors."""
    truth = laws.volume(lambda t, snr: laws.normal(t - share * snr), ALARMS, *limits)
    rows = result.volume.query("statistic == @label").set_index("false_alarm").loc[ALARMS]
    return abs(rows["volume"] - truth) / ((rows["volume_high"] - rows["volume_low"]) / 3.92)


@pytest.mark.parametrize("kind", SNRS)
def test_the_volume_is_right_however_the_snrs_were_drawn(kind):
    result = harness.compare(table_of(SNRS[kind]), snr="rho", tolerance=0.05)
    assert errors(result, "full", 1).max() < Z < errors(result, "full", 0.9).min()
    assert errors(result, "lossy", 0.8).max() < Z
    assert ("weighted again" in " ".join(result.warnings)) == (kind != "uniform in volume")
    assert "more sources" in result.checks["explanation"][0]
    assert result.efficiency["efficiency"].between(0, 1).all()


@pytest.mark.long
def test_a_runs_own_files_give_its_volumes(here):
    run = harness.run(scenario(snr="population"), out=".", keep_scores=True, plots=False, jobs=1)
    scores, injections = (
        pd.read_csv(run.folder / k / "point-0.csv") for k in ("scores", "injections")
    )
    scores.merge(injections.drop(columns="weight"), how="left").to_csv("both.csv", index=False)
    done = cli("compare", "both.csv", "--snr", "snr")
    assert done.returncode == 0, done.stderr
    again = harness.open_result("results/both")
    assert set(again.summary["statistic"]) == {"matched_filter", "clipped"}
    both = run.volume.merge(again.volume, on=["statistic", "false_alarm"])
    assert len(both) > 40
    halves = (both["volume_high_x"] - both["volume_low_x"]) / 2
    assert (abs(both["volume_x"] - both["volume_y"]) < halves).all()
    assert (here / "plots/both/volume.png").is_file()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda u: 0 * u + 5, "SNRs from 5 to 5. A volume needs a range"),
        (lambda u: 5 + 5 * np.round(u), "too few injections have SNRs from 5 to 7.07"),
        (lambda u: 10 ** (5 * u - 1), "Remove the weakest or the loudest"),
        (lambda u: np.where(u > 0.5, np.inf, 4), "An injection's SNR must be a number"),
    ],
)
def test_snrs_that_give_no_volume_are_refused(draw, message):
    with pytest.raises(harness.InputError, match=message):
        harness.compare(table_of(draw, count=500), snr="rho")
