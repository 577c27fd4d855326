PYTHON ?= python3
BIN := .venv/bin
PINNED := --quiet --constraint constraints.txt
PIP := $(BIN)/python -m pip install --no-compile $(PINNED)
# uv is several times faster. It does not read pip's settings, so pip takes over where the index needs them.
install = { $(PIP) uv && $(BIN)/uv pip install --python $(BIN)/python $(PINNED) --editable $(1); } || $(PIP) --editable $(1)
# Many tests wait for a server, so three share two cores.
PYTEST := $(BIN)/pytest --numprocesses 3
# The install compiles no bytecode, so Python must keep that of the modules that are used.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all simulations lint generate options openapi codes pictures

demo: .venv/installed
	$(BIN)/spillnet demo

test: .venv/installed-dev
	$(PYTEST) -m '(unit or service) and not long' $(PYTEST_FLAGS)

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
	$(call install,.)
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(call install,'.[dev]')
	touch $@ .venv/installed
