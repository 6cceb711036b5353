PYTHON ?= python3
NEWEST ?= python3.13
EXAMPLES ?= 250
BIN := .venv/bin
PARALLEL := -n auto --maxprocesses 4 --dist worksteal

.PHONY: run test test-all lint paper benchmark kills laws lowest newest raytracing

run: .venv/run.stamp
	$(BIN)/python -m emulator scenarios/mobility.yaml

test: .venv/dev.stamp
	$(BIN)/python -m pytest -q $(PARALLEL) -m "not slow"

test-all: .venv/dev.stamp
	$(BIN)/python -m pytest -q $(PARALLEL)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

paper: .venv/run.stamp
	$(BIN)/python -m emulator scenarios/paper --out runs/paper

benchmark: .venv/run.stamp
	$(BIN)/python -m benchmarks

kills: .venv/dev.stamp
	$(BIN)/python -m tests.study.kills

laws: .venv/dev.stamp
	LAWS_EXAMPLES=$(EXAMPLES) $(BIN)/python -m pytest -q $(PARALLEL) tests/laws/test_*laws.py

raytracing: .venv/dev.stamp
	$(BIN)/python -m pip install -q -e ".[raytracing]"

# The tests on the lowest versions that pyproject.toml allows (on Python 3.11), and on the newest.
lowest:
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) tests/lowest.py > build/lowest/constraints.txt
	build/lowest/bin/python -m pip install -q -c build/lowest/constraints.txt -e ".[dev]"
	build/lowest/bin/python -m pytest -q $(PARALLEL)

newest:
	$(NEWEST) -m venv --clear build/newest
	build/newest/bin/python -m pip install -q -e ".[dev,raytracing]"
	build/newest/bin/python -m pytest -q $(PARALLEL)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/dev.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ .venv/run.stamp
