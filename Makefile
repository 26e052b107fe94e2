PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
GENERATED := protos
LOCK := requirements.lock
# The lock fixes every package, and the one that builds ours, so that no new release breaks a build.
INSTALL := $(BIN)/uv pip install --quiet --python $(VENV) --compile-bytecode \
	--constraints $(LOCK) --build-constraints $(LOCK)
# An editable install leaves our modules uncompiled. Where Python may not write bytecode, as in many
# containers, every command would compile them again, which takes a third of a short run.
COMPILE := $(BIN)/python -m compileall -q approximator oracle_server $(GENERATED)
RELEASE_TESTS ?= tests/adapters tests/solvers
SHORT_TESTS := tests/adapters/test_own_solves.py $(addprefix tests/solvers/test_,interface.py runs.py) \
	-k "own_solve or leak or ctrl_c"
# The trial licence in gurobipy 12 has expired. With a licence of your own, give GUROBIPY=gurobipy.
GUROBIPY ?= gurobipy>=13.0.0
PYTHON_oldest = $(PYTHON)
PACKAGES_oldest := --extra integrations --resolution lowest-direct '$(GUROBIPY)'
# The newest Python for which the required packages have wheels, with the optional ones that do too.
PYTHON_newest-python = $$(scripts/python-of 3.15)
PACKAGES_newest-python := --upgrade --extra scip --extra gurobi --extra clarabel --extra pandas \
	--extra parquet hypothesis jsonschema pulp pyomo pytest pytest-xdist
# The newest Python for which CPLEX, OR-Tools, CVXPY and PyPSA have wheels.
PYTHON_newest-solvers = $$(scripts/python-of 3.14)
PACKAGES_newest-solvers := --upgrade --extra integrations
WINDOWS_TESTS ?= $(addprefix tests/wire/test_,portable.py pool.py processes.py stopping.py) \
	tests/client/test_outputs.py
WITH_UV := PATH="$$PATH:$(abspath $(BIN))"

.PHONY: demo test test-oldest test-oldest-short test-newest test-newest-python test-newest-solvers
.PHONY: test-windows test-slurm check check-install docs fuzz bench protos schema lock

demo: $(VENV)/.installed
	$(BIN)/approximator run examples/depots.lp --eps 1%

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --dist worksteal

test-newest: test-newest-python test-newest-solvers
test-newest-python: RELEASE_TESTS += tests/client tests/models tests/tables

# Each ignores the lock, and has an environment of its own. uv leaves compiling to the first import.
test-oldest test-newest-python test-newest-solvers: test-%: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python "$(PYTHON_$*)" .venv-$*
	$(BIN)/uv pip install --quiet --python .venv-$* --editable . \
		--requirements pyproject.toml $(PACKAGES_$*)
	PYTHONDONTWRITEBYTECODE= .venv-$*/bin/pytest -n auto --dist worksteal $(RELEASE_TESTS)

test-oldest-short:
	$(MAKE) test-oldest RELEASE_TESTS='$(SHORT_TESTS)'

test-windows: | $(BIN)/uv
	$(WITH_UV) scripts/test-windows $(WINDOWS_TESTS) $(ARGS)

check-install: | $(BIN)/uv
	$(WITH_UV) scripts/check-install "$(PYTHON_newest-python)" $(PYTHON)

test-slurm: $(VENV)/.installed-dev
	$(BIN)/pytest tests/wire/on_slurm.py

check: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	fresh=$$(mktemp -d) && $(MAKE) -s protos GENERATED=$$fresh && \
		diff -r -x __init__.py -x __pycache__ -x '*.proto' $$fresh/gap_oracle/v1 protos/gap_oracle/v1

docs: $(VENV)/.installed-docs
	$(BIN)/python scripts/site_sources.py
	$(BIN)/zensical build --clean --strict

fuzz: $(VENV)/.installed-dev
	$(BIN)/python -m tests.differential.fuzz $(ARGS)

bench: $(VENV)/.installed-dev
	$(COMPILE)
	$(INSTALL) --editable '.[bench]'
	$(BIN)/python -m benchmarks $(ARGS)

schema: $(VENV)/.installed
	$(BIN)/python -c 'import json, approximator.result as r; print(json.dumps(r.schema(), indent=1))' \
		> docs/result.schema.json

protos: $(VENV)/.installed-dev
	PATH="$(abspath $(BIN)):$$PATH" python -m grpc_tools.protoc -I protos \
		--python_out=$(GENERATED) --grpc_python_out=$(GENERATED) \
		--mypy_out=quiet:$(GENERATED) --mypy_grpc_out=quiet:$(GENERATED) \
		gap_oracle/v1/oracle.proto

# Keeps the locked versions that still fit. ARGS=--upgrade takes the newest.
lock: | $(BIN)/uv
	printf 'hatchling\neditables\nuv\n' | $(BIN)/uv pip compile pyproject.toml - --quiet --all-extras --universal \
		--python-version 3.11 --no-header --no-annotate --output-file $(LOCK) $(ARGS)

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint $(LOCK) uv

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml $(LOCK) | $(BIN)/uv
	$(INSTALL) --editable .
	$(COMPILE)
	touch $@

$(VENV)/.installed-dev: pyproject.toml $(LOCK) | $(BIN)/uv
	$(INSTALL) --editable '.[dev]'
	$(COMPILE)
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml $(LOCK) | $(BIN)/uv
	$(INSTALL) --editable '.[docs]'
	touch $@ $(VENV)/.installed
