"""A sweep's figures: where settings go, what labels say, and that no text collides."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from support import cli
from support.figures import faults

import harness
from harness.presentation.labels import value_labels
from harness.presentation.layout import Placement, layout_of
from harness.scenario.sweep import cell, expand


def points(sweep):
    return [SimpleNamespace(swept=each.swept) for each in expand({"sweep": sweep})]


def enlarged(result, sweep):
    """A result over another sweep, whose points take this one's numbers in turn."""
    swept, old = [each.swept for each in points(sweep)], result.manifest["points"]
    source = np.arange(len(swept)) % len(old)
    records = [{**old[k], "point": n, "swept": swept[n]} for n, k in enumerate(source)]
    order = pd.DataFrame({"new": range(len(swept)), "point": source})
    tables = {
        name: order.merge(getattr(result, name).drop(columns=list(old[0]["swept"])))
        .drop(columns="point")
        .rename(columns={"new": "point"})
        for name in ("curves", "checks", "gaps", "summary")
    }
    return harness.Result(**tables, manifest={**result.manifest, "points": records})


KINDS = [{"model": "gaussian"}, {"model": "student_t", "dof": 3}, {"model": "laplace"}]
NIGHT = {"noise": KINDS, "samples": [16, 64], "snr": [2, 3]}


@pytest.mark.parametrize(
    ("sweep", "asked", "expected"),
    [
        (NIGHT, {}, ("snr", "samples", "noise")),
        ({**NIGHT, "samples": [8, 16, 64]}, {}, ("samples", "snr", "noise")),
        ({"seed": [1, 2, 3], "a.rate": ["1/day", "1/hour"]}, {}, ("a.rate", "", "seed")),
        (
            {"samples, trials": [[8, 10], [16, 10], [32, 20]], "snr": [2, 3]},
            {},
            ("samples", "", "snr"),
        ),
        (NIGHT, {"x": "noise"}, ("noise", "snr", "samples")),
        (NIGHT, {"columns": "noise"}, ("snr", "noise", "samples")),
        (NIGHT, {"rows": "snr"}, ("samples", "noise", "snr")),
        (NIGHT, {"rows": "samples,noise"}, ("snr", "", "samples noise")),
    ],
)
def test_where_settings_go(sweep, asked, expected):
    x, columns, rows, _ = layout_of(points(sweep), Placement(**asked))
    assert tuple(" ".join(k.name for k in axes) for axes in ([x], columns, rows)) == expected


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"x": "smaples"}, "x smaples: the sweep has no such setting. Did you mean samples"),
        ({"x": "snr", "rows": "snr"}, "snr is given two places"),
        ({"x": "snr,samples"}, "only one setting"),
        ({"rows": "snr,samples", "columns": "noise"}, "no setting for the x-axis"),
    ],
)
def test_a_placement_that_cannot_be(asked, message):
    with pytest.raises(harness.InputError, match=message):
        layout_of(points(NIGHT), Placement(**asked))


def test_a_refused_placement_leaves_the_figures(night):
    folder = night.folder.parents[1] / "plots/scenario"
    done = cli("plot", night.folder, "--x", "dof")
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert sorted(path.name for path in folder.glob("*.png")) == ["sweep.png", "verdicts.png"]


@pytest.mark.parametrize(
    ("key", "values", "labels"),
    [
        ("noise", KINDS, ["Gaussian", "Student-t, ν = 3", "Laplace"]),
        (
            "noise",
            [
                {"model": "gaussian_mixture", "tail_scale": 5, "tail_probability": p}
                for p in (0.01, 0.1)
            ],
            ["p = 0.01", "p = 0.1"],
        ),
        (
            "noise.glitches",
            [[{"model": "blip", "rate": rate}] for rate in ("1/day", "1/hour")],
            ["Rate = 1/day", "Rate = 1/hour"],
        ),
        ("signal.file", ["/data/run 1/a.txt", "/data/run 1/b.txt"], ["a.txt", "b.txt"]),
        ("noise.sigma", [1.0000001, 1.0000002], ["1.0000001", "1.0000002"]),
        ("snr", [1.77827941004, 3.16227766017], ["1.78", "3.16"]),
        ("samples", [16384, 126_000_000], ["16,384", "1.26 × 10⁸"]),
    ],
)
def test_labels_say_only_what_differs(key, values, labels):
    assert value_labels(key, list(map(cell, values))) == labels


_SCALARS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(0, 10**12) | st.text()
_TABLES = st.dictionaries(st.sampled_from(["model", "dof", "file"]), _SCALARS | st.lists(_SCALARS))


@given(st.sampled_from(["noise", "x.file"]), st.lists(_SCALARS | _TABLES, min_size=1, max_size=5))
def test_no_two_labels_are_alike(key, values):
    cells = list(dict.fromkeys(map(cell, values)))
    assert len(set(value_labels(key, cells))) == len(cells)


def test_each_panel_has_its_own_points(night):
    figure = harness.plot_sweep(night, detection=True)
    assert [ax.get_title() for ax in figure.axes] == ["N = 16", "N = 32", "", "", "", ""]
    last = figure.axes[-1]
    assert last.get_ylabel().replace("\n", " ") == "Gaussian mixture, p = 0.2"
    rows = night.curves.query("point >= 20 and statistic == 'clipped' and false_alarm == 0.01")
    np.testing.assert_allclose(
        last.lines[1].get_xydata(), np.c_[[2, 3, 4, 6], 1 - rows["false_dismissal"]], atol=1e-8
    )


def test_columns_that_are_asked_for_are_all_shown(night):
    result = enlarged(night, {"samples": list(range(8, 20)), "snr": [2, 3], "seed": [1, 2]})
    figure = harness.plot_sweep(result, columns="samples")
    assert (len(figure.axes), faults(figure)) == (24, [])


def test_kinds_of_noise_are_not_joined_by_lines(night):
    lines = [line for ax in harness.plot_sweep(night, x="noise").axes for line in ax.lines]
    assert {line.get_linestyle() for line in lines} == {"None"}


def test_each_cell_has_its_points_mark_and_gap(night):
    signs = {"equivalent": "=", "different": "≠", "inconclusive": "?"}
    for ax, samples in zip(harness.plot_verdicts(night).axes, (16, 32), strict=True):
        rows = night.checks[night.checks["samples"] == samples]
        cells = [text.get_text().replace("−", "-").split() for text in ax.texts]
        assert [mark for mark, _ in cells] == list(rows["verdict"].map(signs))
        np.testing.assert_allclose([abs(float(k)) for _, k in cells], rows["max_gap"], atol=5e-4)


def test_the_measurement_of_text_finds_what_is_wrong():
    figure = Figure(figsize=(2, 2))
    figure.subplots().set_xticks([0.5, 0.55], ["alike", "alike"])
    figure.suptitle("A title that is far too long for this figure")
    found = " ".join(faults(figure))
    assert all(words in found for words in ("is cut off", "overlaps", "are alike"))


@pytest.mark.parametrize("style", [{}, {"width": 3.4, "font_size": 9}])
def test_no_text_collides(night, style):
    for draw in (harness.plot_sweep, harness.plot_verdicts):
        assert faults(draw(night, **style)) == []


def spread(start, stop, count):
    return {"start": start, "stop": stop, "count": count, "spacing": "log"}


@pytest.mark.long
@pytest.mark.parametrize(
    "sweep",
    [
        {"snr": spread(1, 9, 1000)},
        {"noise": KINDS},
        {"signal.file": [f"/data/a long name for a template, number {k}.txt" for k in range(30)]},
        {
            "noise.tail_probability": [0, 1e-4, 0.01, 0.2],
            "signal.detectors": [["H1", "L1"], ["H1", "V1"]],
        },
        {"snr": spread(1, 9, 40), "noise.dof": spread(1, 1e6, 25)},
        {
            "snr": spread(1, 9, 10),
            "samples": list(range(8, 18)),
            "noise.sigma": spread(1e-9, 1, 10),
        },
        {"noise": KINDS, "samples": [8, 64, 512], "seed": [1, 2, 3], "snr": [2, 4]},
        {key: [1, 2, 3, 4] for key in ("snr", "samples", "noise.dof", "prior.scale", "seed")},
    ],
    ids=lambda sweep: f"{len(sweep)} axes, {len(points(sweep))} points",
)
def test_no_text_collides_in_sweeps_of_any_shape(night, sweep):
    result = enlarged(night, sweep)
    for style in ({}, {"width": 4.5, "font_size": 10}):
        curves, verdicts = (
            harness.plot_sweep(result, **style),
            harness.plot_verdicts(result, **style),
        )
        assert faults(curves) == faults(verdicts) == []
    cells = sum(ax.collections[0].get_array().count() for ax in verdicts.axes)
    assert cells == len(points(sweep))
    shown = sum(len(ax.lines[0].get_xdata()) for ax in curves.axes)
    labels = curves.get_supxlabel() + curves.axes[0].get_xlabel()
    assert ("showing" in labels) == (shown < len(points(sweep)))
