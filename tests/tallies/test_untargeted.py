"""How far a curve may go when importance sampling does not aim at some false alarms."""

import pytest
from support import scenario

import harness
from harness.results.result import manifest_of
from harness.tallies.store import FolderStore
from harness.tallies.untargeted import UntargetedEvent


def test_common_events_limit_a_curve_to_where_the_noise_component_sees_them():
    # An eighth of 16,000 trials are ordinary noise, and 20 of those are one in a hundred.
    event = UntargetedEvent("two or more outliers", chance=0.1)
    assert event.floor(16_000) == pytest.approx(0.01)


def test_a_curve_says_which_events_stop_it(here):
    result = harness.run(
        scenario(trials=16_000, min_false_alarm=1e-4), out=".", jobs=1, plots=False
    )
    event = UntargetedEvent("two or more outliers", chance=0.1)
    record = manifest_of(result).points[0].changed(blind_spots={"clipped": event})
    store = FolderStore(result.folder / "store")
    tallies = (store.latest(key, trials) for key, trials in record.done_by_stream())
    curve = record.curves(store.thresholds(record.streams.noise), *tallies)["clipped"]
    reason = curve.why_unresolved(1e-4)
    assert "two or more outliers, which could matter under false alarm 0.01" in reason


def test_rare_events_limit_it_only_where_they_could_be_a_twentieth_of_the_false_alarms():
    assert UntargetedEvent("two or more outliers", chance=1e-9).floor(16_000) == pytest.approx(2e-8)
