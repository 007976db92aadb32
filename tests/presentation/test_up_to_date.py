"""A repeated run draws its figures again only if they would differ from those that are there."""

import base64

import pytest
from support import scenario

import harness
from harness.presentation.figures import writing


@pytest.mark.long
def test_figures_are_drawn_when_the_result_or_their_files_have_changed(tmp_path, monkeypatch):
    settings = scenario(samples=64, trials=2000, sweep={"snr": [2, 3]})
    plots, drawings, write = tmp_path / "plots" / "scenario", [], writing.write_figures
    monkeypatch.setattr(writing, "write_figures", lambda *given: drawings.append(write(*given)))

    def is_drawn(**changes):
        drawings.clear()
        result = harness.run({**settings, **changes}, out=tmp_path, jobs=1)
        picture = base64.b64encode((plots / "sweep.png").read_bytes())
        assert picture in (result.folder / "report.html").read_bytes()
        return bool(drawings)

    assert is_drawn()
    assert not is_drawn()
    first = (plots / "sweep.png").read_bytes()
    (plots / "sweep.png").write_bytes(b"restyled")
    assert is_drawn()
    assert (plots / "sweep.png").read_bytes() == first
    (plots / "point-0.pdf").unlink()
    assert is_drawn()
    assert is_drawn(trials=3000)
    harness.run(settings, out=tmp_path, jobs=1, plots=False)
    assert is_drawn()
