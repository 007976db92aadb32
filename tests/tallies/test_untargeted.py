"""How far a curve may go when importance sampling does not aim at some false alarms."""

import pytest

from harness.tallies.untargeted import UntargetedEvent


def test_common_events_limit_a_curve_to_where_the_noise_component_sees_them():
    # An eighth of 16,000 trials are ordinary noise, and 20 of those are one in a hundred.
    event = UntargetedEvent("two or more outliers", chance=0.1)
    assert event.floor(16_000) == pytest.approx(0.01)


def test_rare_events_limit_it_only_where_they_could_be_a_twentieth_of_the_false_alarms():
    assert UntargetedEvent("two or more outliers", chance=1e-9).floor(16_000) == pytest.approx(2e-8)
