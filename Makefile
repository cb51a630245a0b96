# Everything happens in .venv, which these targets create. To use another interpreter: make PYTHON=python3.13 run
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNEL_SOURCES := $(shell find src -name '*.pyx' -o -name '*.px[di]' -o -name '*.hpp')

.PHONY: run test lint docs benchmark figures sanitize fuzz trials wheel clean

run: $(VENV)/.built
	$(BIN)/python -m hestonbatch run sample_data/portfolio.parquet

# Hundreds of tests start a process, which compiles the whole package if Python is told to write no bytecode.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q src tools
	$(BIN)/python -m pytest --numprocesses auto --dist loadgroup

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(filter-out %.hpp,$(KERNEL_SOURCES))
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/python -m tools.manual

benchmark: $(VENV)/.dev
	$(BIN)/python -m benchmarks.listed
	$(BIN)/python -m benchmarks.pricing
	$(BIN)/python -m benchmarks.american
	$(BIN)/python -m benchmarks.spreads
	$(BIN)/python -m benchmarks.calibration

figures: $(VENV)/.dev
	$(BIN)/python -m tools.figures

sanitize: $(VENV)/.dev
	tools/sanitize.sh $(BIN)/python

fuzz: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet atheris
	$(BIN)/python -m tools.fuzz

# The long trials: hundreds of kills, on the disk and on a bucket, and the Spark recipe, which needs Java.
trials: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet pyspark
	HESTONBATCH_KILLS=100 $(BIN)/python -m pytest -k "no_kill or killed_and or recipes"

wheel: | $(BIN)/pip
	tools/wheel.sh $(BIN)/python

clean:
	rm -rf $(VENV) build dist site .cache wheelhouse src/*.egg-info
	find src -name '*.so' -delete

# A venv gets pip last, so one that failed halfway is made again.
$(BIN)/pip:
	@bash tools/prerequisites.sh $(PYTHON)
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: $(KERNEL_SOURCES) setup.py pyproject.toml | $(BIN)/pip
	@echo "Installing, and compiling the kernels: about two minutes on two cores, three or four on one."
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# The extras come from the project's metadata, so that the kernels are not compiled a second time.
$(VENV)/.docs: $(VENV)/.built
	$(BIN)/python -m tools.extras docs | xargs $(BIN)/python -m pip install --quiet
	touch $@

# Every extra, and so the manual's too.
$(VENV)/.dev: $(VENV)/.built
	$(BIN)/python -m tools.extras | xargs $(BIN)/python -m pip install --quiet
	touch $@ $(VENV)/.docs
