# Needs Python 3.11+ and make. Everything is installed into .venv, or for `make gpu` into .venv-gpu.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
GPU_VENV ?= .venv-gpu
GPU_PYTHON := $(GPU_VENV)/bin/python
# The newest Python for which every dependency has a wheel, and the oldest that we accept.
NEWEST := 3.14
OLDEST := 3.11
NEWEST_VENV ?= .venv-newest
OLDEST_VENV ?= .venv-oldest
UV := .venv-uv/bin/uv

# `make quick` runs the docstrings' examples, and some fast tests of each layer.
QUICK_TESTS := wavg_jax tests/test_layers.py tests/test_interface.py tests/test_docstrings.py \
	tests/windows tests/signals/test_signal.py tests/averages/test_sampled.py \
	tests/averages/test_orbits.py::test_henons_rotation_number_and_an_orbit_that_escapes \
	tests/engines/test_reference_values.py tests/errors \
	tests/planning/test_plan.py tests/fitting/test_fit.py tests/validation/test_validation.py \
	tests/sweep/test_spec.py tests/sweep/test_format.py tests/readers/test_average.py \
	tests/readers/test_formats.py tests/cli/test_sweep.py

# With BRIEF=yes, `test-newest` and `test-oldest` run only the tests that lean most on libraries.
ifdef BRIEF
VERSION_TESTS := tests/numerics/test_compiling.py tests/test_gpu_counts.py \
	tests/averages/test_steps.py::test_constants_inside_a_loop_or_a_branch_keep_steps_apart \
	tests/averages/test_orbits.py::test_henons_rotation_number_and_an_orbit_that_escapes \
	tests/readers/test_formats.py tests/sweep/test_format.py tests/cli/test_sweep.py
endif

# Without bytecode, each process that a test starts would compile its libraries' source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test quick test-newest test-oldest gpu bench results install

run: $(VENV)/installed
	$(BIN)/wavg sweep --out out/study

install: $(VENV)/installed

test: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2 --dist loadfile

quick: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pytest -q -n 2 --dist loadfile $(QUICK_TESTS)

# `make test` and `make gpu`, with today's release of every library.
test-newest: $(UV) | $(NEWEST_VENV)/bin/python
	$(UV) pip install --quiet --python $(NEWEST_VENV) --upgrade --editable '.[dev]'
	$(NEWEST_VENV)/bin/ruff check .
	$(NEWEST_VENV)/bin/ruff format --check .
	$(NEWEST_VENV)/bin/mypy
	$(NEWEST_VENV)/bin/pytest -q -n 2 --dist loadfile $(VERSION_TESTS)
ifndef BRIEF
	$(UV) pip install --quiet --python $(NEWEST_VENV) --target $(NEWEST_VENV)/gpu --no-deps \
		$(call gpu_compiler,$(NEWEST_VENV)/bin/python)
	PYTHONPATH=$(NEWEST_VENV)/gpu TF_CPP_MIN_LOG_LEVEL=2 \
		$(NEWEST_VENV)/bin/python -m benchmarks.gpu $(ARGS)
endif

# The tests, with each of our dependencies at its lower bound.
test-oldest: $(OLDEST_VENV)/installed-lowest
	$(OLDEST_VENV)/bin/pytest -q -n 2 --dist loadfile $(VERSION_TESTS)

# Compiles the kernels for GPUs, and needs none. The variable shortens XLA's log.
gpu: $(GPU_VENV)/installed
	TF_CPP_MIN_LOG_LEVEL=2 $(GPU_PYTHON) -m benchmarks.gpu $(ARGS)

# The two variables would pin NumPy's BLAS to a slow kernel, and flatter us.
bench: $(VENV)/installed-dev
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks $(ARGS)

# The study's store stays in out/; only small files go to results/.
results: $(VENV)/installed-dev
	rm -rf out/results
	$(BIN)/wavg sweep results/study.toml --out out/results/study --margin 0.001
	$(BIN)/wavg sweep results/tori.toml --out out/results/tori --margin 0.03
	$(BIN)/wavg sweep results/transients.toml --out out/results/transients --margin 0.001
	$(BIN)/wavg sweep results/windows.toml --out out/results/windows
	$(BIN)/wavg paper --out out/results/paper
	mkdir -p results/study results/tori results/transients results/windows results/paper
	cp out/results/study/verdicts.csv out/results/study/figures/*.png results/study/
	cp out/results/tori/verdicts.csv out/results/tori/figures/exponents.png results/tori/
	cp out/results/transients/verdicts.csv out/results/transients/figures/damped_exponents.png results/transients/
	cp out/results/windows/verdicts.csv out/results/windows/figures/windows.png results/windows/
	cp out/results/paper/*.png out/results/paper/claims.csv results/paper/
	$(BIN)/python results/plain_and_weighted.py
	$(BIN)/python results/nine_windows.py
	$(BIN)/python results/series.py
	$(MAKE) bench ARGS="--out results/benchmarks.md"
	$(MAKE) gpu ARGS="--out results/gpu.md"

$(BIN)/python $(GPU_PYTHON):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=/path/to/python3.11")'
	$(PYTHON) -m venv $(@:/bin/python=)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed

# The plugin must be of JAX's own release. Compiling needs ptxas, but none of CUDA's libraries.
gpu_compiler = nvidia-cuda-nvcc-cu12 \
	$$($(1) -c 'from jaxlib import __version__ as release; print(f"jax-cuda12-pjrt=={release} jax-cuda12-plugin=={release}")')

$(GPU_VENV)/installed: pyproject.toml | $(GPU_PYTHON)
	$(GPU_PYTHON) -m pip install --quiet --editable .
	$(GPU_PYTHON) -m pip install --quiet --no-deps $(call gpu_compiler,$(GPU_PYTHON))
	touch $@

# Unlike pip, uv can install the lowest versions that the bounds allow.
$(UV):
	$(PYTHON) -m venv .venv-uv
	.venv-uv/bin/python -m pip install --quiet uv

$(NEWEST_VENV)/bin/python: RELEASE := $(NEWEST)
$(OLDEST_VENV)/bin/python: RELEASE := $(OLDEST)
$(NEWEST_VENV)/bin/python $(OLDEST_VENV)/bin/python:
	@if python$(RELEASE) -c '' 2>/dev/null; then \
		python$(RELEASE) -m venv --without-pip $(@:/bin/python=); \
	elif command -v micromamba >/dev/null; then \
		micromamba create --yes --quiet --prefix $(abspath $(@:/bin/python=)) \
			--override-channels --channel conda-forge python=$(RELEASE); \
	else \
		echo "This needs python$(RELEASE) on the PATH, or micromamba to fetch it." >&2; exit 1; \
	fi

# The tools for development have no bounds, so they are added once the rest is fixed.
$(OLDEST_VENV)/installed-lowest: pyproject.toml | $(UV) $(OLDEST_VENV)/bin/python
	$(UV) pip compile --quiet --python $(OLDEST_VENV) --resolution lowest-direct \
		--extra dask --extra parquet pyproject.toml > $(OLDEST_VENV)/lowest.txt
	$(UV) pip install --quiet --python $(OLDEST_VENV) --constraint $(OLDEST_VENV)/lowest.txt \
		--editable '.[dev]'
	touch $@
