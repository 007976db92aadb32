PYTHON ?= python3
PYTEST = .venv/bin/pytest --numprocesses auto --dist worksteal --quiet
NUMBERS = tests/analysis tests/kernels/test_numerics.py tests/models/test_noise.py \
	tests/models/test_coloured_noise.py tests/searches/stochastic/test_white.py \
	tests/searches/waveform/test_bayes_factor.py tests/searches/waveform/test_deep_tails.py \
	tests/test_truth.py
FINDINGS = settings chains outliers network_outliers network_glitches network_strain

.PHONY: demo docs results test test-long test-extended test-all test-lowest

demo: .venv/with-package
	.venv/bin/roc-harness run heavy-tails

# The parts of the manual that come from the code or from results.
docs: .venv/with-tools
	.venv/bin/python -m docs.generate

# Everything that is committed under plots/ and results/, and then the manual.
results: .venv/with-tools
	rm -rf results/paper
	.venv/bin/roc-harness figures
	for name in $$(ls results/reference); do \
		.venv/bin/roc-harness baseline results/paper/$$name results/reference/$$name || exit; \
	done
	for table in $(FINDINGS); do .venv/bin/python -m benchmarks.findings $$table || exit; done
	$(MAKE) docs

# The quick suite, to run before a commit.
test: .venv/with-tools
	$(PYTEST) -m "not long and not extended"

test-long: .venv/with-tools
	$(PYTEST) -m "long and not extended"

# The slowest tests, which CI leaves out. Run them before a release.
test-extended: .venv/with-tools
	$(PYTEST) -m extended

test-all: test test-long test-extended

# The tests of numbers, with the lowest versions that pyproject.toml allows.
test-lowest: .venv/with-tools
	.venv/bin/pip install --quiet uv
	.venv/bin/uv venv --quiet --clear --python .venv/bin/python .venv/lowest
	.venv/bin/uv pip install --quiet --python .venv/lowest --resolution lowest-direct --editable .
	.venv/bin/uv pip install --quiet --python .venv/lowest pytest hypothesis scikit-learn
	.venv/lowest/bin/pytest --quiet $(NUMBERS)

.venv/with-package: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable .
	touch $@

.venv/with-tools: .venv/with-package
	.venv/bin/pip install --quiet --editable '.[dev]'
	touch $@
