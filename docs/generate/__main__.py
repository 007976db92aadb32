"""`python -m docs.generate` writes every generated page."""

import logging

from docs.generate.pages import DOCS, PAGES

logging.getLogger("harness").disabled = True
for name, write in PAGES.items():
    (DOCS / name).write_text(write(), encoding="utf-8")
