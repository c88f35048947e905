PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test lint

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[agents,cluster,pettingzoo,dev]'
	touch $@

# A second run finds both steps done. Remove runs/demo* to start again.
demo: setup
	$(BIN)/noma-gym train NomaWsr-v0 --out runs/demo --resume
	$(BIN)/noma-gym benchmark examples/demo.toml --out runs/demo-report --jobs 2

test: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
