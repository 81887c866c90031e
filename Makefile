PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(shell find src_cython -type f)

export OPENBLAS_NUM_THREADS := 1

.PHONY: install demo test lint benchmark clean

install: .venv/installed

# The kernels are built in place, so a change to one is picked up here.
.venv/installed: pyproject.toml setup.py $(KERNELS)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/relocate demo -o demo --force

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: lint
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

benchmark: install
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv build demo *.egg-info ttengine/*.so relocate/*.so
