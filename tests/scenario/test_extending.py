"""A scenario that extends another."""

from pathlib import Path

import numpy as np
import pytest
from support import SMALL

import harness

BASE = """\
description = "The base"
samples = 64
snr = 3
[noise]
model = "gaussian_mixture"
tail_probability = 0.05
tail_scale = 5
[signal]
model = "chirp"
[statistics.matched_filter]
[statistics.clipped]
level = 3
[sweep]
snr = [2, 3]
prior.scale = [1, 2, 4]
[[check]]
statistics = ["clipped", "matched_filter"]
"""


def extending(text, base=BASE):
    Path("base.toml").write_text(base)
    Path("child.toml").write_text(f'extends = "base"\n{text}')
    return harness.load("child.toml")


@pytest.mark.parametrize(
    ("text", "overrides"),
    [
        ("", {}),
        ("samples = 32\nnoise.tail_scale = 7", {"samples": 32, "noise.tail_scale": 7}),
        ('noise.model = "student_t"', {"noise": {"model": "student_t"}}),
        ('statistics.clipped.model = "sign"', {"statistics.clipped": {"model": "sign"}}),
        ("snr = 5", {"snr": 5}),
        ("[prior]\nscale = 9", {"prior.scale": 9}),
        (
            '[sweep]\n"prior.scale" = [7]\nseed = [1, 2]',
            {"sweep.prior.scale": [7], "sweep.seed": [1, 2]},
        ),
        ("[statistics.sign]", {"statistics.sign": {}}),
        (
            'statistics = ["clipped"]\ndrop = ["check"]',
            {"statistics": {"clipped": {"level": 3}}, "check": []},
        ),
        (
            'drop = ["sweep.prior.scale", "noise.tail_scale"]',
            {"prior.scale": 5, "noise.tail_scale": 10},
        ),
    ],
)
def test_it_is_the_base_with_these_changes(here, text, overrides):
    child = extending(text)
    assert child.settings == harness.load("base.toml", overrides=overrides).settings
    assert (child.name, child.description) == ("child", "")


def test_another_model_says_what_it_drops(here, caplog):
    extending('noise.model = "laplace"', BASE + '[noise.spectrum]\nmodel = "power_law"')
    assert "drops noise.spectrum" in caplog.text


@pytest.mark.parametrize("function", ["mine.py:score", "mine:score"])
def test_paths_start_from_the_file_that_has_them(here, function):
    for folder, sign in (("shared", 1), ("work", -1)):
        Path(folder).mkdir()
        np.savetxt(f"{folder}/wave.txt", sign * np.hanning(64))
        Path(folder, "mine.py").write_text(
            f"def score(data, template): return {sign} + 0 * data[:, 0]"
        )
    base = SMALL.replace('"chirp"', '"file"') + '[sweep]\n"signal.file, snr" = [["wave.txt", 3]]'
    mine = f'{{ mine = {{ model = "python", function = "{function}" }} }}'
    Path("shared/base.toml").write_text(base.replace('["matched_filter", "clipped"]', mine))
    Path("work/child.toml").write_text('extends = "../shared/base.toml"')
    Path("grandchild.toml").write_text('extends = "work/child"')
    for name in ("work/child.toml", "grandchild.toml"):
        loaded = harness.load(name)
        assert loaded.template.sum() > 0
        assert harness.score(loaded, np.ones((1, 64)))["mine"][0] == 1


def test_a_file_may_extend_the_bundled_scenario_of_its_name(here):
    Path("heavy-tails.toml").write_text('extends = "heavy-tails"\nsnr = 9')
    assert harness.load("heavy-tails.toml").settings["snr"] == 9
    assert harness.load("validity-narrow-prior").settings["snr"] == 4


@pytest.mark.parametrize(
    ("base", "text", "message"),
    [
        ('extends = "child.toml"', "", "child.toml: extends base.toml: .* in a circle"),
        ('extends = "heavy-tail"', "", "Did you mean heavy-tails"),
        ("extends = 3", "", "extends must name one scenario"),
        ("samples = ", "", "child.toml: extends base.toml: not valid TOML"),
        ('drop = ["check"]', "", "drop has no effect without extends"),
        (BASE, 'drop = ["checks"]', "Did you mean check"),
        (BASE, "drop = 1", "drop must be a list"),
        (BASE, "noise = 1", "noise must be a table"),
        (BASE, '[sweep]\nextends = ["gaussian"]', "extends cannot be swept"),
    ],
)
def test_what_cannot_be_extended(here, base, text, message):
    with pytest.raises(harness.InputError, match=message):
        extending(text, base)


def test_extends_cannot_be_overridden():
    with pytest.raises(harness.InputError, match="cannot be overridden"):
        harness.load("gaussian", overrides={"extends": "huber"})
