PYTHON ?= python3

.PHONY: demo test

demo: .venv/with-package
	.venv/bin/roc-harness run heavy-tails

test: .venv/with-tools
	.venv/bin/pytest --numprocesses auto --dist worksteal --quiet

.venv/with-package: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable .
	touch $@

.venv/with-tools: .venv/with-package
	.venv/bin/pip install --quiet --editable '.[dev]'
	touch $@
