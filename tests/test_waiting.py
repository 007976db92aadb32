"""The line of progress during a long wait."""

import logging
import time

from harness import waiting


def test_a_long_wait_shows_what_it_is_for(monkeypatch, caplog):
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0.05)

    with caplog.at_level(logging.INFO, "harness"), waiting.activity("a"), waiting.activity("b"):
        deadline = time.monotonic() + 20
        while "Still b" not in caplog.text and time.monotonic() < deadline:
            time.sleep(0.01)
    assert "Still b (" in caplog.text
