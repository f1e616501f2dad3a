PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-optimised test-newest examples lint docs benchmarks

demo: .venv/installed
	$(BIN)/jaxre demo

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m "not optimised"

test-optimised: .venv/installed-dev
	JAXRE_TEST_OPTIMISED=1 $(BIN)/pytest -n 2 --dist loadfile -m optimised

# The newest Python on the path, or the one in NEWEST_PYTHON, with the newest JAX that installs there.
NEWEST_PYTHON ?= $(shell for minor in $$(seq 20 -1 11); do PYENV_VERSION=3.$$minor python3.$$minor -c 'import sys; print(sys.executable)' 2>/dev/null && break; done)
test-newest:
	$(NEWEST_PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/pip install --quiet --upgrade --upgrade-strategy eager -e ".[dev]"
	.venv-newest/bin/python -c "import sys, jax; print(sys.version, 'with JAX', jax.__version__)"
	.venv-newest/bin/pytest -n 2 --dist loadfile

examples: .venv/installed-dev
	JAXRE_TEST_OPTIMISED=1 $(BIN)/pytest -n 2 --dist loadfile tests/examples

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
