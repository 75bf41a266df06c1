PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint bench bench-quick

demo: $(VENV)/has-base
	$(BIN)/fastmfp demo

test: $(VENV)/has-test
	$(BIN)/python -m pytest

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/has-bench
	$(BIN)/asv machine --yes
	$(BIN)/asv run --python=same --show-stderr $(ASV)

# Each benchmark once, to check that it works.
bench-quick:
	$(MAKE) bench ASV=--quick
	$(BIN)/python -m asv_bench.race
	$(BIN)/python -m asv_bench.scaling

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter-out base,$*),[$*])"
	touch $@
