# `make demo` and `make test` need only Python 3.11 or later; they set up .venv themselves.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif

.PHONY: demo test lint

demo: .venv/installed
	$(BIN)/labsras demo

# The workers fill the cores, and BLAS threads would only wait for each other.
test: export OPENBLAS_NUM_THREADS = 1
# Text without a named encoding would be read otherwise on Windows.
test: export PYTHONWARNDEFAULTENCODING = 1
test: .venv/installed-dev
	$(BIN)/python -m pytest -n 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	@echo done > $@

.venv/installed-dev: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@echo done > $@
