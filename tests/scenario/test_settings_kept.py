"""No setting is lost in silence, and advice works when it is followed."""

import re

import pytest
from support import MIXTURE, scenario

import harness
from harness.scenario.scenario import points_of

STUDENTS = [{"model": "student_t"}, {"model": "student_t", "sigma": 2}]
PHYSICAL = {"samples": 1000, "sample_rate": 1024, "band": [20, 400]}
COLOURED = {"model": "gaussian", "spectrum": {"model": "advanced_ligo"}}


def points(settings, overrides):
    return points_of(harness.load(settings, overrides=overrides))


@pytest.mark.parametrize(
    ("sweep", "overrides"),
    [
        ({"noise": STUDENTS}, {"noise.dof": 30}),
        ({"noise, snr": [[STUDENTS[0], 1], [STUDENTS[1], 2]]}, {"noise.dof": 30}),
        ({"noise.dof, noise.sigma": [[3, 1], [4, 2]]}, {"noise.dof": 30}),
        ({"noise": {"dof": [3, 4], "sigma": [1, 2]}}, {"noise": {"model": "student_t", "dof": 30}}),
        ({}, {"noise.dof": 30, "sweep.noise": STUDENTS}),
    ],
)
def test_an_override_survives_a_sweep(caplog, sweep, overrides):
    found = points(scenario(noise={"model": "student_t"}, sweep=sweep), overrides)
    assert [(p.setup.noises[0].dof, p.setup.noises[0].sigma) for p in found] == [(30, 1), (30, 2)]
    assert not caplog.text


def test_setting_and_sweeping_one_key_is_refused():
    with pytest.raises(harness.InputError, match="snr is both set and swept"):
        points(scenario(), {"snr": 3, "sweep.snr": [1, 2]})


@pytest.mark.parametrize(
    ("changes", "overrides", "message"),
    [
        (
            {
                "noise": COLOURED,
                **PHYSICAL,
                "signal": {"model": "inspiral", "chirp_mass": 30},
                "sweep": {"noise": STUDENTS},
            },
            {},
            "sweep .* drops noise.spectrum",
        ),
        (
            {"noise": {**MIXTURE, "sigma": 3}, "sweep": {"noise": STUDENTS}},
            {},
            "drops noise.sigma\\.",
        ),
        (
            {"noise": {**MIXTURE, "spectrum": {"model": "power_law"}}},
            {"noise": MIXTURE},
            "override .* drops noise.spectrum",
        ),
        (
            {"statistics": {"clipped": {"level": 1}}},
            {"statistics": ["clipped"]},
            "drops statistics.clipped.level",
        ),
        (
            {"signal": "sinusoid", "bank": {"frequency": [0.1, 0.2]}},
            {"signal.frequency": 0.3},
            "no effect, as bank.frequency",
        ),
        (
            {"assume": {"known": False}, "statistics": {"clipped": {"assume": {"sigma": 2}}}},
            {},
            "not assume known",
        ),
        (
            {
                "signal": "stochastic",
                "statistics": ["clipped"],
                "assume": {"model": "gaussian", "second": {"sigma": 2}},
            },
            {},
            "assume.second .* not assume model",
        ),
        (
            {"noise": COLOURED, **PHYSICAL, "signal": {"model": "sinusoid", "frequency": 10.3}},
            {},
            "of a template's power is inside band",
        ),
    ],
)
def test_what_is_lost_is_told(changes, overrides, message):
    loaded = harness.load(scenario(trials=10, **changes), overrides=overrides)
    assert re.search(message, " ".join(harness.run(loaded, jobs=1).warnings))


def test_nothing_is_told_where_nothing_is_lost(caplog):
    harness.load("heavy-tails", overrides={"sweep.noise": [MIXTURE, {"model": "laplace"}]})
    assert not caplog.text


@pytest.mark.parametrize("bank", [None, {"chirp_mass": [12, 8, 5]}])
@pytest.mark.parametrize("samples", [100, 1000, 1024])
def test_the_advised_length_holds_the_inspiral(samples, bank):
    signal = {"model": "inspiral", "chirp_mass": 8.7}
    settings = scenario(**{**PHYSICAL, "samples": samples}, signal=signal, bank=bank)
    with pytest.raises(harness.InputError, match="Raise samples") as error:
        harness.load(settings)
    advised = int(re.search(r"samples to (\d+)", str(error.value))[1])
    assert harness.load({**settings, "samples": advised}).template.size == advised
