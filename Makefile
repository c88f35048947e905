PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --constraint constraints.txt

# On Linux, pip may choose a PyTorch with gigabytes of GPU code, which nothing here needs. To avoid
# that, set TORCH_INDEX to the address of the CPU builds, from PyTorch's installation page.
TORCH_INDEX ?=

.PHONY: setup demo docs test lint

setup: .venv/installed

$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(if $(TORCH_INDEX),$(INSTALL) --index-url $(TORCH_INDEX) torch || (rm $@; false))

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --quiet --editable '.[agents,cluster,files,pettingzoo,dev]'
	touch $@ .venv/installed-for-demo

.venv/installed-for-demo: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing noma-gym and PyTorch into .venv. This takes a minute or two, once."
	$(INSTALL) --no-compile --editable '.[agents]'
	touch $@

# A second run finds every step done. Remove runs/demo-report to start again.
demo: .venv/installed-for-demo
	$(BIN)/noma-gym benchmark examples/demo.toml --out runs/demo-report --jobs 2

docs: setup
	$(BIN)/python docs/tables.py
	$(BIN)/mkdocs build --strict

test: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
