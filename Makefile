PYTHON ?= $(shell command -v python3.11 || command -v python3)
DATA ?= ../shared/data
STORE ?= data/real-store
BIN := .venv/bin
PINNED := --quiet --constraint constraints.txt --editable ".[dev]"
export CAPCURVE_OFFLINE = 1

.PHONY: env demo test test-long test-fast lint docs real real-data real-update real-forecast real-pricing compare bench

env: .venv/installed

# uv installs the same pinned versions much sooner. It does not read pip's settings, so where it cannot, pip does.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv && $(BIN)/uv pip install --python $(BIN)/python $(PINNED) || \
	    $(BIN)/python -m pip install $(PINNED)
	touch $@

demo: env
	@$(BIN)/capcurve demo

test: env
	CAPCURVE_TEST_DATA="$(DATA)" $(BIN)/pytest -n 2 --dist loadfile -m "not long"

# A read-only install, a served deployment and the like.
test-long: env
	CAPCURVE_TEST_DATA="$(DATA)" $(BIN)/pytest -n 2 -m long

# The tests that need no Prefect server.
test-fast: env
	CAPCURVE_TEST_DATA="$(DATA)" $(BIN)/pytest -n 2 -m "not prefect and not install"

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python .ci/static.py

docs: env
	$(BIN)/python -m capcurve.report.reference docs

real-data: env
	$(BIN)/python benchmarks/real_store.py "$(DATA)" "$(STORE)"

real: real-update real-forecast real-pricing

real-update: real-data
	$(BIN)/python benchmarks/real_sets.py "$(STORE)"

real-forecast: real-data
	$(BIN)/python benchmarks/forecast_backtest.py "$(DATA)" "$(STORE)" --short

real-pricing: env
	$(BIN)/python benchmarks/new_york.py "$(DATA)" "$(STORE)"

# These two write docs/evidence.md. The second is of speed, so run it on a quiet machine.
compare: real-data
	$(BIN)/python benchmarks/evidence.py "$(DATA)" "$(STORE)" compare

bench: real-data
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[bench]"
	$(BIN)/python benchmarks/evidence.py "$(DATA)" "$(STORE)" bench
