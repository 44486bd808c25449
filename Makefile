PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The editable install links each file, so it is repeated when a folder's list of files changes.
FOLDERS := $(shell find api blocks data diagrams graph lti solvers studies tuning views -type d -not -name __pycache__)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --config-settings editable_mode=strict -e

.PHONY: demo test test-lowest lint bench docs install-check

demo: $(VENV)/.core
	$(BIN)/loopwright reproduce split_range --out out
	$(BIN)/python benchmarks/demo.py out

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4

test-lowest: $(VENV)/.dev
	bash .ci/lowest-numba $(BIN)/python

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p loopwright

docs: $(VENV)/.dev
	$(BIN)/python docs/generate.py

bench: $(VENV)/.core $(VENV)-peers/.ready
	$(BIN)/python benchmarks/run.py --peers $(VENV)-peers/bin/python

install-check: $(VENV)/.dev
	bash .ci/install-check $(BIN)/python

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml $(FOLDERS) | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.dev: pyproject.toml $(FOLDERS) | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@ $(VENV)/.core

$(VENV)-peers/.ready: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv $(VENV)-peers
	$(VENV)-peers/bin/python -m pip install --quiet --disable-pip-version-check -r $<
	touch $@
