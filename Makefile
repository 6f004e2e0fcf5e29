PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint install models

demo: .venv/.runs
	$(BIN)/rtstage demo

test: install
	$(BIN)/pytest -n 2 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/.develops

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.develops: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.runs

# make models TABLES=FOLDER, where the folder holds Sleep-EDF's feature tables.
models: install
	$(if $(TABLES),,$(error Give TABLES=FOLDER))
	$(BIN)/rtstage train "$(TABLES)" --classifier forest --out models/default.npz
	$(BIN)/rtstage train "$(TABLES)" --classifier knn --out models/knn.npz
