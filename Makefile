PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint paper benchmark

run: .venv/run.stamp
	$(BIN)/python -m emulator scenarios/mobility.yaml

test: .venv/dev.stamp
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

paper: .venv/run.stamp
	$(BIN)/python -m emulator scenarios/paper --out runs/paper

benchmark: .venv/run.stamp
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/dev.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ .venv/run.stamp
