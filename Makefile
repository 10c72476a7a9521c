PYTHON ?= python3
BIN := .venv/bin
# Python compiles what it imports, once. Compiling all of every package would double the wait.
INSTALL := $(BIN)/pip install --disable-pip-version-check --no-compile -c constraints.txt -e
PYTEST := $(BIN)/pytest -n 4 --dist worksteal
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run install demo check test test-slow lint chaos fuzz bench upgrade

run: install
	$(BIN)/dunning dev $(ARGS)

install: .venv/.installed

demo: install
	$(BIN)/dunning demo $(ARGS)

check: lint
	$(BIN)/pytest -n 2 -m "not servers and not slow" $(ARGS)

test: .venv/.installed-test
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/.installed-dev .venv/node_modules
	$(PYTEST) -m slow $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

chaos: .venv/.installed-dev
	$(BIN)/python -m benchmarks.chaos $(ARGS)

fuzz: .venv/.installed-dev
	$(BIN)/python -m benchmarks.fuzz

upgrade: .venv/.installed-dev
	$(BIN)/python -m benchmarks.upgrade $(ARGS)

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks.speed $(ARGS)
	$(if $(ARGS),,$(BIN)/python -m benchmarks.operators)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

.venv/.installed-test: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[test]'
	@touch $@ .venv/.installed

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch $@ .venv/.installed-test .venv/.installed


# Without npm, the tests that need this are skipped.
.venv/node_modules: | $(BIN)/pip
	! command -v npm >/dev/null || npm install --prefix .venv --no-audit --no-fund oidc-provider@9.16.1
