PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

TESTS ?= not slow
EXAMPLES ?= quick

.PHONY: nowcast test test-all docs readme benchmark

nowcast: $(VENV)/.installed
	@$(BIN)/jaxnow nowcast $(ARGS)

test: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile -m "$(TESTS)" $(ARGS)

test-all:
	$(MAKE) test docs TESTS= EXAMPLES=all

docs: $(VENV)/.installed-docs
	EXAMPLES="$(EXAMPLES)" NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build
	@echo "Open site/index.html"

readme: $(VENV)/.installed-docs
	$(BIN)/python -m manual.readme

benchmark: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("jaxnow needs Python 3.11 or later: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[cpu]'
	@touch $@

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[cpu,docs]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.installed $(VENV)/.installed-docs
