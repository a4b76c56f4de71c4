PYTHON ?= python$(shell cat .python-version)
BIN := .venv/bin
READY := .venv/.ready

.PHONY: run test quick thorough soak lint bench docs pictures

run: $(READY)
	$(BIN)/dflux run configs/btk_example3.toml --plot

test: lint
	$(BIN)/pytest -q -n auto -m "not thorough"
	$(BIN)/dflux check configs

quick: $(READY)-dev
	$(BIN)/pytest -q -n auto -m "not slow"

thorough: $(READY)-dev
	$(BIN)/pytest -q -n auto -m thorough

soak: $(READY)-dev
	PYTHONPATH=tests $(BIN)/python -m soak 3000

lint: $(READY)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	-$(BIN)/pip install --quiet --disable-pip-version-check clawpack
	$(BIN)/python benchmarks/run.py

docs: $(READY)-dev
	$(BIN)/python docs/generate.py
	$(BIN)/sphinx-build --quiet --fail-on-warning docs docs/_build

pictures: $(READY)
	$(BIN)/python docs/pictures.py

$(READY): pyproject.toml .python-version
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(READY)-dev: $(READY)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
