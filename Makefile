PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint reproduce benchmark

run: $(VENV)/installed
	$(BIN)/mcsim run pitfalls/fig1 --reps 20000
	@echo "Figure 1 is in output/figures/pitfalls/fig1.png, from 20,000 replications a cell."
	@echo "To extend it to the published 400,000, keeping these: $(BIN)/mcsim run pitfalls/fig1"

test: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reproduce: $(VENV)/installed
	$(BIN)/mcsim run all --out .
	$(BIN)/mcsim verify --out .

benchmark: $(VENV)/installed-dev
	$(BIN)/python experiments/benchmark.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mcsim needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[examples]'
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed
