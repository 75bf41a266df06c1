PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-frameworks test-lowest lint docs bench bench-all bench-quick

demo: $(VENV)/has-base
	$(BIN)/fastmfp demo

test: $(VENV)/has-test
	$(BIN)/python -m pytest

# The loss in PyTorch and JAX. docs/learning.md says how to keep pip from taking a CUDA build.
test-frameworks: $(VENV)/has-frameworks
	$(BIN)/python -m pytest tests/frameworks

# The tests again, with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv $(VENV)/lowest
	$(PYTHON) .ci/lowest.py > $(VENV)/lowest/constraints.txt
	$(VENV)/lowest/bin/python -m pip install --quiet --constraint $(VENV)/lowest/constraints.txt --editable ".[test]"
	NUMBA_CACHE_DIR=$(abspath $(VENV))/lowest/numba $(VENV)/lowest/bin/python -m pytest

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Any warning, such as a broken link, is an error.
docs: $(VENV)/has-docs
	$(BIN)/sphinx-build --fresh-env --fail-on-warning --quiet docs build/docs
	@echo "Open build/docs/index.html"

bench: $(VENV)/has-bench
	$(BIN)/asv machine --yes
	$(BIN)/asv run --python=same --show-stderr $(ASV)

# Every figure of docs/performance.md, and its picture.
bench-all: bench
	$(BIN)/python -m asv_bench.static_race --full
	$(BIN)/python -m asv_bench.distance_race --full
	$(BIN)/python -m asv_bench.scaling --full --out docs/images/scaling.png
	$(BIN)/python -m asv_bench.games_survey 100 3000
	$(BIN)/python -m asv_bench.race --full

# Each benchmark once, to check that it works.
bench-quick:
	FASTMFP_BENCH_QUICK=1 $(MAKE) bench ASV=--quick
	$(BIN)/python -m asv_bench.race
	$(BIN)/python -m asv_bench.static_race
	$(BIN)/python -m asv_bench.distance_race
	$(BIN)/python -m asv_bench.scaling

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter-out base,$*),[$*])"
	touch $@
