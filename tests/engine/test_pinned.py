"""Stored results stay valid: no store key and no score moves unless `NUMERICS` is raised."""

import pytest
from support import pins

from harness.readers import users_code
from harness.statistics.clipped import Clipped
from harness.version import NUMERICS

PINNED = pins.read()
REMEDY = (
    "If that is meant, raise NUMERICS in harness/version.py, then run python tests/support/pins.py."
)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    pins.write_inputs(folder)
    return folder


def test_the_pins_are_of_this_version_and_cover_every_case():
    assert PINNED["numerics"] == NUMERICS, "Run python tests/support/pins.py."
    assert list(PINNED["cases"]) == pins.CASES, "Run python tests/support/pins.py."


@pytest.mark.parametrize("case", pins.CASES)
def test_store_keys_have_not_moved(case, inputs):
    keys = [stream.key for stream in pins.streams_of(case, inputs)]
    assert keys == PINNED["cases"][case]["keys"], f"Stored trials would be orphaned. {REMEDY}"


@pytest.mark.parametrize("case", pins.CASES)
def test_scores_have_not_moved(case, inputs):
    scores = PINNED["cases"][case].get(pins.scores_key(case))
    if scores is None:
        pytest.skip("It is not pinned for this processor. Run python tests/support/pins.py.")
    for stream, pinned in zip(pins.streams_of(case, inputs), scores, strict=True):
        found = pins.first_trials(stream, case)
        assert pins.same_scores(pinned, found), f"New trials would mix with unlike ones. {REMEDY}"


def test_a_clip_that_moves_by_a_thousandth_is_caught(inputs, monkeypatch, request):
    case, influence = "SNRs from the prior", Clipped.influence
    monkeypatch.setattr(
        Clipped,
        "influence",
        lambda self, *rest: influence(self.holding(level=1.001 * self.level), *rest),
    )
    users_code.reload()  # which forgets the searches that were built before
    request.addfinalizer(users_code.reload)
    noise, _ = pins.streams_of(case, inputs)
    assert noise.key == PINNED["cases"][case]["keys"][0]
    assert not pins.same_scores(PINNED["cases"][case]["scores"][0], pins.first_trials(noise, case))
