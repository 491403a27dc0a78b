PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-docs lint notebooks clean

demo: $(VENV)/.installed  ## fit a simulated experiment into demo/
	$(BIN)/tcellbayes demo --out demo --overwrite

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest

test-docs: $(VENV)/.installed-test  ## run the README's example, the notebooks and the PyMC recipes
	$(BIN)/python -m pytest -m docs

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/.installed-test  ## refresh the outputs that the notebooks show
	$(BIN)/python -m tests.documentation.notebooks

clean:  ## forget the compiled kernels
	find tcellbayes -name '*.nb[ic]' -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable ".[$*]"
	touch $@
