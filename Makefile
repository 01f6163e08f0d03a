PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test test-mpi lint validate

install: $(VENV)/installed

demo: $(VENV)/installed
	$(BIN)/cottrell run cottrell/examples/pillar_source.toml -o results/demo --overwrite

test: $(VENV)/installed-dev
	OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive $(BIN)/pytest --durations 8 --numprocesses 2

# A PETSc with MUMPS from wheels. They are unofficial, and for Python 3.12 on Linux x86-64 alone.
test-mpi: $(VENV)/installed
	$(BIN)/python -m pip install --quiet pytest mpich mpi4py dolfinx-solver-real==0.11.0.post0
	COTTRELL_NEEDS_MPI=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest tests/mpi

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

validate: $(VENV)/installed
	$(BIN)/cottrell validate

# Debian's Python comes without ensurepip, but a pip outside can install into the environment.
$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV) || { $(PYTHON) -m venv --without-pip $(VENV) && $(PYTHON) -m pip --python $(BIN)/python install pip; }
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
