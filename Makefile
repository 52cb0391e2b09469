PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
CUPY := build/cupy-site

.PHONY: demo test cupy pretend lint docs bench pictures gpu clean

demo: $(VENV)/.installed  ## run every method on modelled data, and save demo.png
	$(BIN)/pylops-dl demo

test: $(VENV)/.with-test  ## run the tests
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

cupy: $(VENV)/.with-test $(CUPY)/cupy  ## run the GPU tests on the real CuPy, built for the CPU
	PYTHONPATH=$(CUPY):. $(BIN)/pytest -p tests.cupy_on_cpu -m gpu -k "not cuda"

pretend: $(VENV)/.with-test  ## run torch on a pretended GPU, which counts launches and uploads
	$(BIN)/pytest -m pretend tests/test_pretend_gpu.py

lint: $(VENV)/.with-lint $(VENV)/.with-test  ## check style, types and the layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.with-docs $(VENV)/.with-test  ## run the examples and build the manual in build/html
	$(BIN)/pytest -m manual tests/test_docs.py
	$(BIN)/sphinx-build -W --keep-going docs build/html

bench: $(VENV)/.with-bench  ## measure again what docs/benchmarks.md shows
	$(BIN)/python -m benchmarks

pictures: $(VENV)/.installed  ## draw the manual's pictures again
	$(BIN)/python docs/pictures/draw.py

gpu: $(VENV)/.with-test  ## run the tests and timings that need a GPU
	$(BIN)/python -m benchmarks.gpu_speed
	$(BIN)/pytest -m gpu

clean:
	rm -rf build dist docs/gallery demo.png

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Outside the environment, where PyLops would find CuPy and look for a GPU.
$(CUPY)/cupy: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-deps --constraint constraints.txt --target $(CUPY) \
		cupy-cuda12x cuda-pathfinder

# The package, alone or with one of its extras. Stamps keep pip from running every time.
$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.with-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
