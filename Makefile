PYTHON ?= python3
NEWEST := 3.15
VENV := .venv
BIN := $(VENV)/bin
PINS := constraints.txt
PINNED := --quiet --constraint $(PINS)
PIP := $(BIN)/python -m pip install --no-compile $(PINNED)
# uv is several times faster. It does not read pip's settings, so pip takes over where the index needs them.
install = { $(PIP) uv && $(BIN)/uv pip install --python $(BIN)/python $(PINNED) --editable $(1); } || $(PIP) --editable $(1)
# Many tests wait for a server, so three share two cores.
PYTEST := $(BIN)/pytest --numprocesses 3
# The install compiles no bytecode, so Python must keep that of the modules that are used.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-on test-newest test-all simulations lint generate options openapi codes pictures

demo: $(VENV)/installed
	$(BIN)/spillnet demo

test: $(VENV)/installed-dev
	$(PYTEST) -m '(unit or service) and not long' $(PYTEST_FLAGS)

# The same tests on another Python, in an environment of its own: make test-on PYTHON=python3.13
test-on:
	version=$$($(PYTHON) -c 'import sys; print(*sys.version_info[:2], sep=".")') && \
	  if [ $$version = $(NEWEST) ]; then pins=.venv/newest-pins.txt; else pins=$(PINS); fi && \
	  $(MAKE) --no-print-directory test VENV=.venv/on-$$version PINS=$$pins

test-newest:
	python=$$(.ci/find-python $(NEWEST) "$(CURDIR)/.venv/python-$(NEWEST)") && \
	  $(MAKE) --no-print-directory test-on PYTHON="$$python"

test-all: $(VENV)/installed-dev
	$(PYTEST) $(PYTEST_FLAGS)

simulations: $(VENV)/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist load benchmarks/test_simulations.py

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Renews every committed file that is made from the source.
generate: options openapi codes

options: $(VENV)/installed-dev
	$(BIN)/python -m tools.options

openapi: $(VENV)/installed
	$(BIN)/spillnet openapi > openapi/openapi.json

codes: $(VENV)/installed
	$(BIN)/python -m docs.codes_page

pictures: $(VENV)/installed-dev
	$(BIN)/python -m docs.pictures.draw

.venv/newest-pins.txt: constraints-newest.txt constraints.txt
	mkdir -p $(@D)
	awk -F == '!seen[$$1]++' $^ > $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml $(PINS) | $(BIN)/python
	$(call install,.)
	touch $@

$(VENV)/installed-dev: pyproject.toml $(PINS) | $(BIN)/python
	$(call install,'.[dev]')
	touch $@ $(VENV)/installed
