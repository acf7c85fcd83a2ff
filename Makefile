PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-oldest lint bench paper

demo: $(VENV)/installed
	$(BIN)/polytomo fit examples/simulated_pair.csv

test: $(VENV)/installed-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4

# The tests in a fresh environment, with each dependency at its lower bound in pyproject.toml. This needs Python 3.11.
test-oldest: OLDEST = .venv-oldest
test-oldest: EXTRAS = test,qics,qutip,qiskit-experiments
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	grep -oE '[a-z-]+>=[0-9a-z.]+' pyproject.toml | sed 's/>=/==/' > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check --constraint $(OLDEST)/bounds.txt ".[$(EXTRAS)]"
	$(OLDEST)/bin/python -m pytest -n auto --maxprocesses 4

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# make bench BENCH="--only detectors" prints a part, and with --write also rewrites its tables.
bench: $(VENV)/installed-bench .venv-peers/installed
	$(BIN)/python benchmarks/speed.py $(BENCH)

# Regenerates the figures and tables of docs/paper.md.
paper: $(VENV)/installed
	$(BIN)/python benchmarks/paper.py

.venv-peers/installed: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
