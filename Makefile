# Needs Python 3.11+ and make. Everything is installed into .venv, or for `make gpu` into .venv-gpu.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
GPU_VENV ?= .venv-gpu
GPU_PYTHON := $(GPU_VENV)/bin/python

.PHONY: run test gpu bench results install

run: $(VENV)/installed
	$(BIN)/wavg sweep --out out/study

install: $(VENV)/installed

test: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2 --dist loadfile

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
$(GPU_VENV)/installed: pyproject.toml | $(GPU_PYTHON)
	$(GPU_PYTHON) -m pip install --quiet --editable .
	release=$$($(GPU_PYTHON) -c 'import jaxlib; print(jaxlib.__version__)') && \
	$(GPU_PYTHON) -m pip install --quiet --no-deps \
		jax-cuda12-pjrt==$$release jax-cuda12-plugin==$$release nvidia-cuda-nvcc-cu12
	touch $@
