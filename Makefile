PYTHON ?= $(shell command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin
# The widest instruction set alone makes a quicker build: make build ISAS=avx2
ISAS ?=
export PYTHONPATH := $(CURDIR)
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: build demo test lint bench bench-quick bench-math clean

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each group of requirements in pyproject.toml.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python tools/requirements.py $* > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	mv $@.txt $@

build: $(VENV)/.has-build
	COPULAX_BUILD_ISAS=$(ISAS) $(BIN)/python setup.py --quiet build_ext --inplace

demo: build
	$(BIN)/python examples/demo.py

test: build $(VENV)/.has-test
	$(BIN)/python -m pytest -q -n auto -m "not kernels"
	$(BIN)/python tests/run_matrix.py

lint: $(VENV)/.has-build $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $$(find src -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')
	$(BIN)/mypy

bench: build $(VENV)/.has-bench
	$(BIN)/python -m pytest bench -q $(ARGS)

bench-quick: build $(VENV)/.has-bench
	$(BIN)/python -m pytest bench -q --quick --benchmark-disable

XSIMD = $$($(BIN)/python -c "import pythran; print(pythran.__path__[0])")
bench-math: $(VENV)/.has-build
	mkdir -p build
	$(CXX) -O2 -std=c++17 $(FLAGS) -Isrc/_kernels/include -I$(XSIMD) bench/vector_math.cpp -o build/vector_math
	build/vector_math

clean:
	rm -rf build dist *.egg-info
	find copulax -name '*.so' -delete
