# Each target sets up what it needs in $(VENV). PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow test-slow-quick test-jax lint docs docs-serve bench notebooks reports

demo: $(VENV)/.base
	$(BIN)/bayesvol fit example:sp500 --seed 1 --out demo

test: $(VENV)/.with-test
	$(BIN)/pytest -q -n 2

test-slow: $(VENV)/.with-test $(VENV)/.with-jax
	$(BIN)/pytest -q -n 2 -m slow

test-slow-quick: $(VENV)/.with-test
	$(BIN)/pytest -q -n 2 -m slow @tests/quick_slow_tests.txt

# The filters with quadrature take long to compile, and are left to test-slow.
test-jax: $(VENV)/.with-test $(VENV)/.with-jax
	$(BIN)/pytest -q -n 2 -m slow tests/models/core/test_jax.py -k 'not (MARG or Latent or SV or dependence)'

docs: $(VENV)/.with-docs
	$(BIN)/python -m mkdocs build --strict

docs-serve: $(VENV)/.with-docs
	$(BIN)/python -m mkdocs serve

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks $(ONLY)

notebooks: $(VENV)/.with-notebooks
	$(BIN)/jupyter-execute --inplace --timeout 1800 notebooks/$(ONLY)*.ipynb

reports: $(VENV)/.base
	$(if $(DATA),,$(error Name the folder of data: make reports DATA=path))
	$(BIN)/python -m reports "$(DATA)" $(ONLY)

$(VENV)/.base: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.with-%: $(VENV)/.base
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
