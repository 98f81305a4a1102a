PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: demo test test-avx2 test-least lint typecheck docs bench-env

demo: $(READY)
	$(BIN)/mo-opt design geant

# Compiling first spares the two test processes from each compiling the same kernels.
test: $(READY)
	$(BIN)/mo-opt compile
	$(BIN)/pytest -q -n 2

# The tests as a processor without AVX-512 runs them, whose sums round differently.
test-avx2:
	NPY_DISABLE_CPU_FEATURES="X86_V4 AVX512_ICL" OPENBLAS_CORETYPE=Haswell $(MAKE) test

# The tests on the least version of each dependency that pyproject.toml allows.
test-least:
	mkdir -p build && $(PYTHON) -m venv --clear build/least
	sed -nE 's/.*"([a-z-]+)>=([0-9.]+)".*/\1==\2/p' pyproject.toml \
		| grep -vE '^(setuptools|mypy|ruff|pytest)' > build/least.txt
	build/least/bin/pip install --quiet --constraint build/least.txt --editable ".[dev]"
	build/least/bin/pytest -q -n 2 -W ignore::DeprecationWarning

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

typecheck: $(READY)
	$(BIN)/mypy mo_opt

# The manual, as a site that needs no network: open build/docs/index.html. Warnings are errors.
docs: $(READY) $(BIN)/sphinx-build
	rm -rf build/docs build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees docs build/docs

$(BIN)/sphinx-build: | $(READY)
	$(BIN)/pip install --quiet --editable ".[docs]"

bench-env: $(READY)
	$(BIN)/pip install --quiet --editable ".[bench]"

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
