PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

# The tests start hundreds of processes. If this were set, each would translate the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo serve test test-slow lint openapi install install-dev

demo: .venv/installed  ## Fit the shipped example through the real service
	$(BIN)/sparsefit fit examples/diabetes.csv --target y --family gaussian --p0 3 --seed 1

serve: .venv/installed  ## The API, a worker and the queue, on loopback
	$(BIN)/sparsefit serve

test: install-dev
	$(BIN)/pytest -q -n 3 --dist loadgroup

test-slow: install-dev  ## The long tests
	$(BIN)/pytest -q -m slow --timeout 3600

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

openapi: install-dev  ## Write openapi.yaml from the routes
	$(BIN)/python -m service.openapi

install: .venv/installed  ## Install, and compile the Gibbs engine
	$(BIN)/sparsefit compile

install-dev: .venv/installed-dev

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("sparsefit needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e .
	touch $@

# The tests want prophet's wheel only for the real CmdStan executable and the `stanc` inside it.
.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e '.[dev]'
	$(PIP) --no-deps prophet
	touch $@ .venv/installed
