"""Lists of events with a background, as in MLGWSC-1."""

import h5py
import numpy as np
import pandas as pd
import pytest
from support.searches import chirp_masses, event_lists, injections, write_hdf

import harness

LIVE_TIME = 200_000.0
TABLE = injections().drop(columns=["far", "snr"])
FOREGROUND, BACKGROUND = event_lists(injections())


def challenges_volumes(table, rates, live_time=LIVE_TIME, every=TABLE):
    """The definition, event by event."""
    best = np.full(len(every), -np.inf)
    for time, score, tolerance in FOREGROUND[["time", "stat", "var"]].to_numpy():
        offsets = abs(every["tc"].to_numpy() - time)
        if offsets.min() <= tolerance:
            best[offsets.argmin()] = max(best[offsets.argmin()], score)
    best, masses = best[table.index], chirp_masses(table)
    weights = (masses / masses.max()) ** 2.5 if "chirp_distance" in table else 1 + 0 * masses
    thresholds = np.sort(BACKGROUND["stat"])[::-1][(rates * live_time + 1e-9).astype(int)]
    sphere = 4 / 3 * np.pi * table["distance"].max() ** 3
    return [sphere * weights[best > threshold].sum() / len(table) for threshold in thresholds]


def evaluate(table=TABLE, foreground=FOREGROUND, background=BACKGROUND, **options):
    options = {"live_time": LIVE_TIME, **options}
    return harness.evaluate(table, events={"mine": (foreground, background)}, **options)


def assert_as_defined(result, table, **more):
    expected = challenges_volumes(table, result.volume["false_alarm_rate"].to_numpy(), **more)
    assert len(expected) > 25
    np.testing.assert_allclose(result.volume["volume"], expected, rtol=1e-7)


@pytest.mark.parametrize("table", [TABLE, TABLE.drop(columns="chirp_distance")])
def test_the_volume_is_the_challenges(here, table):
    halves = [write_hdf(f"{k}.hdf", FOREGROUND[k::2]) for k in (0, 1)]
    shuffled = write_hdf("injections.hdf", table.sample(frac=1, random_state=1))
    result = evaluate(shuffled, halves, write_hdf("background.hdf", BACKGROUND))
    assert_as_defined(result, table)
    assert "taken as the searches gave them" not in " ".join(result.warnings)


def test_a_whole_number_of_events_is_not_rounded_down():
    result = evaluate(live_time="10d")
    threshold = result.curves.query("false_alarm_rate == 1 / 86400")["threshold"].item()
    assert threshold == np.sort(BACKGROUND["stat"])[-11]


def test_constants_among_the_attributes_are_columns(here):
    columns = TABLE.drop(columns="mass2")
    path = write_hdf("injections.hdf", columns, static_args=["mass2"], mass2=20.0)
    assert_as_defined(evaluate(path), TABLE.assign(mass2=20.0))


def test_an_event_belongs_to_its_nearest_injection_even_if_that_is_not_kept():
    kept = TABLE[TABLE["mass1"].between(20, 40)]
    assert_as_defined(evaluate(keep={"mass1": (20, 40)}), kept)


def test_segments_choose_the_injections_and_give_the_live_time(here):
    spans = [(1.2e9, 1.2e9 + 50_020), (1.2e9 + 80_000, 1.2e9 + 120_000)]
    with h5py.File("strain.hdf", "w") as file:
        for detector, (start, end) in ((d, span) for d in ("H1", "L1") for span in spans):
            series = file.create_dataset(f"{detector}/{start:.0f}", (int(end - start) * 16,), "f4")
            series.attrs.update(start_time=start, delta_t=1 / 16)
    inside = np.any([TABLE["tc"].between(start + 30, end - 30) for start, end in spans], axis=0)
    result = evaluate(live_time=None, segments="strain.hdf")
    assert_as_defined(result, TABLE[inside], live_time=90_020)


def early(events):
    return events[events["time"] < 1.2e9 + 120_000]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"live_time": None}, "mine has no live time"),
        ({"live_time": {"other": 5}}, "mine has no live time"),
        ({"live_time": -1}, "live_time -1"),
        ({"table": injections(seed=2)}, "do not match.*than by chance"),
        ({"table": injections(start=1.3e9)}, "do not match.*same clock"),
        (
            {"foreground": FOREGROUND.assign(time=FOREGROUND["time"] + 2)},
            r"(1.9|2.0)\d s after them",
        ),
        ({"foreground": BACKGROUND, "background": FOREGROUND}, "not swapped"),
        ({"foreground": early(FOREGROUND), "background": early(BACKGROUND)}, "800 of the 2,000"),
        ({"foreground": FOREGROUND.drop(columns="var")}, "not a list of events"),
        ({"background": TABLE}, "not a list of events"),
        ({"background": BACKGROUND[:0]}, "holds no events"),
        ({"table": FOREGROUND}, "not a list of injections"),
        ({"table": TABLE.astype("float32")}, "double precision"),
    ],
)
def test_what_does_not_fit_is_refused_with_the_cause(changes, cause):
    with pytest.raises(harness.InputError, match=cause):
        evaluate(**changes)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"background": FOREGROUND}, "must be of data without them"),
        ({"foreground": early(FOREGROUND)}, "no file of events is left out"),
        ({"live_time": 30}, "Check that it is in seconds"),
        ({"background": BACKGROUND[["stat"]]}, "taken as independent"),
    ],
)
def test_what_looks_wrong_gets_a_warning(changes, warning):
    assert warning in " ".join(evaluate(**changes).warnings)
    assert warning not in " ".join(evaluate().warnings)


def test_the_real_list_of_events_does_not_match_other_injections(real_data):
    events = real_data / "searches/output_32000.hdf"
    with pytest.raises(harness.InputError, match=r"output_32000\.hdf: its events do not match"):
        evaluate(injections(3500, start=1238205100), events)


def test_a_tiny_example_by_hand():
    """The second injection is under the loudest noise event, and the third has no event."""
    table = pd.DataFrame({"tc": [10.0, 20.0, 30.0], "distance": [100.0, 200.0, 300.0]})
    foreground = pd.DataFrame({"time": [10.1, 19.9, 25.0], "stat": [9, 6, 8], "var": 2.0})
    noise = pd.DataFrame({"time": [5.0, 15.0, 25.0], "stat": [7, 6, 5]})
    result = evaluate(
        table, foreground, noise, live_time=np.int64(86400), false_alarm=("1/day", "2/day")
    )
    volumes = result.summary[["volume_at_1/day", "volume_at_2/day"]].iloc[0]
    np.testing.assert_allclose(volumes, 4 / 3 * np.pi * 300**3 * np.array([1, 2]) / 3, rtol=1e-7)
