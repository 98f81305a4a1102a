PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: demo test lint typecheck bench-env

demo: $(READY)
	$(BIN)/mo-opt design geant

test: $(READY)
	$(BIN)/pytest -q -n 2

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy does not follow setuptools' package-dir, so it reads a copy laid out as installed.
typecheck: $(READY)
	rm -rf build/typecheck && mkdir -p build/typecheck
	cp -R mo_opt build/typecheck/
	cp -R formulations instances build/typecheck/mo_opt/
	cd build/typecheck && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml \
		--cache-dir ../../.mypy_cache mo_opt

bench-env: $(READY)
	$(BIN)/pip install --quiet --editable ".[bench]"

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
