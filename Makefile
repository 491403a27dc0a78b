PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/python -m pytest --numprocesses 2 --dist loadgroup

.PHONY: demo test test-slow lint notebooks clean

demo: $(VENV)/.installed  ## fit a simulated experiment into demo/
	$(BIN)/tcellbayes demo --out demo --overwrite

test: $(VENV)/.installed-test
	$(PYTEST)

test-slow: $(VENV)/.installed-test  ## the rest: further models, clusters, the README's example and the notebooks
	$(PYTEST) -m slow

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
