PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
GENERATED := protos
LOCK := requirements.lock
# The lock fixes every package, and the one that builds ours, so that no new release breaks a build.
INSTALL := PIP_CONSTRAINT=$(LOCK) PIP_BUILD_CONSTRAINT=$(LOCK) $(BIN)/python -m pip install --quiet
# An editable install leaves our modules uncompiled. Where Python may not write bytecode, as in many
# containers, every command would compile them again, which takes a third of a short run.
COMPILE := $(BIN)/python -m compileall -q approximator oracle_server $(GENERATED)
RELEASE_TESTS ?= tests/adapters tests/solvers
SHORT_TESTS := tests/adapters/test_own_solves.py tests/solvers/test_runs.py -k "own_solve or leak"
# The trial licence in gurobipy 12 has expired. With a licence of your own, give GUROBIPY=gurobipy.
GUROBIPY ?= gurobipy>=13.0.0
RESOLUTION_oldest := --resolution lowest-direct '$(GUROBIPY)'
RESOLUTION_newest := --upgrade

.PHONY: demo test test-oldest test-oldest-short test-newest test-slurm check docs fuzz bench protos schema lock

demo: $(VENV)/.installed
	$(BIN)/approximator run examples/depots.lp --eps 1%

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --dist worksteal

# Both ignore the lock, and use an environment of their own.
test-oldest test-newest: test-%: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(PYTHON) .venv-$*
	$(BIN)/uv pip install --quiet --python .venv-$* --editable . \
		--requirements pyproject.toml --extra integrations $(RESOLUTION_$*)
	.venv-$*/bin/pytest -n auto --dist worksteal $(RELEASE_TESTS)

test-oldest-short:
	$(MAKE) test-oldest RELEASE_TESTS='$(SHORT_TESTS)'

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
	printf 'hatchling\neditables\n' | $(BIN)/uv pip compile pyproject.toml - --quiet --all-extras --universal \
		--python-version 3.11 --no-header --no-annotate --output-file $(LOCK) $(ARGS)

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml $(LOCK) | $(BIN)/python
	$(INSTALL) --editable .
	$(COMPILE)
	touch $@

$(VENV)/.installed-dev: pyproject.toml $(LOCK) | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	$(COMPILE)
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml $(LOCK) | $(BIN)/python
	$(INSTALL) --editable '.[docs]'
	touch $@ $(VENV)/.installed
