PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Modules are compiled when first imported, and kept: the tests start many interpreters.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --editable
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test bench lint docs

demo: $(VENV)/.with-package
	mkdir -p demo
	$(BIN)/lyapsos roa van-der-pol --plot demo/van-der-pol.png --save demo/proof.json
	$(BIN)/lyapsos verify demo/proof.json --model van-der-pol
	@echo "The picture is demo/van-der-pol.png"

test: $(VENV)/.with-test
	$(BIN)/pytest -q -n 2 --dist worksteal

# For some tables only: make bench TABLES="growth lmi"
bench: $(VENV)/.with-robots
	$(BIN)/python -m benchmarks $(TABLES)

docs: $(VENV)/.with-docs
	$(BIN)/mkdocs build

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/mkdocs build

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-package: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@
