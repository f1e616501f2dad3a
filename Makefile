PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test examples test-newest lint docs benchmarks

demo: .venv/installed
	$(BIN)/jaxre demo

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

examples: .venv/installed-dev
	$(BIN)/pytest -n 2 tests/examples

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy jaxre
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

benchmarks: .venv/installed-dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -e ".[dev]"
	touch $@ .venv/installed
