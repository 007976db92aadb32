PYTHON ?= python3
NUMBERS = noise bayes_factor backgrounds curves verdicts deep_tails truth volumes

.PHONY: demo test test-lowest

demo: .venv/with-package
	.venv/bin/roc-harness run heavy-tails

test: .venv/with-tools
	.venv/bin/pytest --numprocesses auto --dist worksteal --quiet

# The tests of numbers, with the lowest versions that pyproject.toml allows.
test-lowest: .venv/with-tools
	.venv/bin/pip install --quiet uv
	.venv/bin/uv venv --quiet --clear --python .venv/bin/python .venv/lowest
	.venv/bin/uv pip install --quiet --python .venv/lowest --resolution lowest-direct --editable .
	.venv/bin/uv pip install --quiet --python .venv/lowest pytest hypothesis scikit-learn
	.venv/lowest/bin/pytest --quiet $(NUMBERS:%=tests/test_%.py)

.venv/with-package: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable .
	touch $@

.venv/with-tools: .venv/with-package
	.venv/bin/pip install --quiet --editable '.[dev]'
	touch $@
