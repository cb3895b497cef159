# Every target makes its own environment in .venv.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal
COMPILED := $(shell find basad_cli -name '*.pyx' -o -name '*.pxi' -o -name '*.h')

.PHONY: demo test test-long lint wheel check-lowest check-newest sample-data bench bench-accuracy bench-association bench-panel bench-pooling bench-ordinal bench-counts study cv clean

demo: .venv/core.installed
	$(BIN)/basad select sample_data/expr.parquet --response PEPCK --covariate sex --screen 400

test: .venv/dev.installed
	$(PYTEST) -m "not long"

test-long: .venv/dev.installed
	$(PYTEST) -m long

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel:
	bash .ci/wheel $(PYTHON) dist

check-lowest:
	bash .ci/check-lowest $(PYTHON)

check-newest:
	bash .ci/check-newest $(PYTHON)

sample-data: .venv/core.installed
	$(BIN)/basad simulate --case expression --out sample_data/expr.parquet --out sample_data/expr.csv \
		--phenotypes sample_data/phenotypes.csv

# The long runs behind the figures in docs/. Those on real data need BASAD_REAL_DATA: see docs/benchmarks.md.
bench: .venv/dev.installed
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.cohorts
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.batch

bench-accuracy: .venv/dev.installed
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.robustness
	$(BIN)/python -m benchmarks.false_claims
	$(BIN)/python -m benchmarks.interval_coverage
	$(BIN)/python -m benchmarks.responses
	$(BIN)/python -m benchmarks.networks
	$(BIN)/python -m benchmarks.power

bench-association: .venv/dev.installed
	$(BIN)/python -m benchmarks.association

bench-panel: .venv/dev.installed
	$(BIN)/python -m benchmarks.panel

bench-pooling: .venv/dev.installed
	$(BIN)/python -m benchmarks.pooling

bench-ordinal: .venv/dev.installed
	$(BIN)/python -m benchmarks.ordinal

bench-counts: .venv/dev.installed
	$(BIN)/python -m benchmarks.counts

study: .venv/dev.installed
	$(BIN)/python -m benchmarks.paper_study

cv: .venv/dev.installed
	$(BIN)/python -m benchmarks.real_cv

clean:
	rm -rf .venv build dist *.egg-info benchmarks/work
	find basad_cli \( -name '_*.c' -o -name '*.so' \) -delete

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core.installed: pyproject.toml $(COMPILED) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev.installed: pyproject.toml $(COMPILED) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch .venv/core.installed $@
