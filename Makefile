PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint install models

demo test lint install:
	$(PYTHON) run.py $@

# make models TABLES=FOLDER, where the folder holds Sleep-EDF's feature tables.
models: install
	$(if $(TABLES),,$(error Give TABLES=FOLDER))
	$(BIN)/rtstage train "$(TABLES)" --recipe recurrent --out models/default.npz
	$(BIN)/rtstage train "$(TABLES)" --recipe forest --out models/forest.npz
	$(BIN)/rtstage train "$(TABLES)" --recipe knn --out models/knn.npz
