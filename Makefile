PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
# Pip would compile on one core, and the libraries' own tests too. Like pip, pass over a file that does not compile.
COMPILE := $(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib || true
# The tests start Python dozens of times, so it may keep its bytecode. Many wait for a server, so three share two cores.
PYTEST := env -u PYTHONDONTWRITEBYTECODE $(BIN)/pytest --numprocesses 3

.PHONY: demo test test-all simulations lint generate options openapi codes pictures

demo: .venv/installed
	$(BIN)/spillnet demo

test: .venv/installed-dev
	$(PYTEST) -m 'unit or service' $(PYTEST_FLAGS)

test-all: .venv/installed-dev
	$(PYTEST) $(PYTEST_FLAGS)

simulations: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist load benchmarks/test_simulations.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Renews every committed file that is made from the source.
generate: options openapi codes

options: .venv/installed-dev
	$(BIN)/python -m tools.options

openapi: .venv/installed
	$(BIN)/spillnet openapi > openapi/openapi.json

codes: .venv/installed
	$(BIN)/python -m docs.codes_page

pictures: .venv/installed-dev
	$(BIN)/python -m docs.pictures.draw

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	$(COMPILE)
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	$(COMPILE)
	touch $@ .venv/installed
