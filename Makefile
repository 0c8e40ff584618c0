# Every target sets up .venv first. It needs Python 3.12 or newer: PYTHON=... names another one.
PYTHON ?= $(shell for p in python3.12 python3.13 python3.14 python3; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
READY := .venv/ready
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: setup demo test test-slow lint docs pictures fuzz bench notebooks reproduce reference calibrate lock

setup: $(READY)

$(READY): pyproject.toml requirements.lock
	@test -n "$(PYTHON)" || { echo "Python 3.12 or newer is needed: install it, or set PYTHON."; exit 1; }
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock -e .
	touch $@

demo: $(READY)
	$(BIN)/degradation-bayes example alloy_a --out out/alloy_a --overwrite

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

test-slow: $(READY)
	$(BIN)/pytest -n 2 --dist loadfile -m slow

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

fuzz: $(READY)
	$(BIN)/python tests/fuzzing.py

docs: $(READY)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

pictures: $(READY)
	$(BIN)/python tools/pictures.py

bench: $(READY)
	$(BIN)/python benchmarks/everyday.py
	$(BIN)/python benchmarks/peers.py

notebooks: $(READY)
	$(BIN)/python tools/run_notebooks.py

reproduce: $(READY)
	$(BIN)/python tools/reproduce.py

reference: $(READY)
	$(BIN)/python tools/api_reference.py

calibrate: $(READY)
	$(BIN)/python benchmarks/calibration.py

lock:
	$(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.12 --extra dask \
		--group dev --no-header --no-annotate --output-file requirements.lock
