"""`simulate` and `score`, which use a scenario without running it."""

import pytest
from support import scenario

import harness


@pytest.mark.parametrize("wrong", [{"snr": "population"}, {"snr": [1, 2]}, {"snr": None}])
def test_simulate_takes_one_strength(wrong):
    with pytest.raises(harness.InputError, match="snr must be a number"):
        harness.simulate(scenario(), 2, **wrong)
