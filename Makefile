# Needs Python 3.11+ and make. Everything is installed into .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test bench results install

run: $(VENV)/installed
	$(BIN)/wavg sweep --out out/study

install: $(VENV)/installed

test: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2 --dist loadfile

# The two variables would pin NumPy's BLAS to a slow kernel, and flatter us.
bench: $(VENV)/installed-dev
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks $(ARGS)

# The study's store stays in out/; only small files go to results/.
results: $(VENV)/installed-dev
	rm -rf out/results
	$(BIN)/wavg sweep results/study.toml --out out/results/study --margin 0.001
	$(BIN)/wavg sweep results/tori.toml --out out/results/tori --margin 0.03
	$(BIN)/wavg sweep results/windows.toml --out out/results/windows
	$(BIN)/wavg paper --out out/results/paper
	mkdir -p results/study results/tori results/windows results/paper
	cp out/results/study/verdicts.csv out/results/study/figures/*.png results/study/
	cp out/results/tori/verdicts.csv out/results/tori/figures/exponents.png results/tori/
	cp out/results/windows/verdicts.csv out/results/windows/figures/windows.png results/windows/
	cp out/results/paper/*.png out/results/paper/claims.csv results/paper/
	$(MAKE) bench ARGS="--out results/benchmarks.md"

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=/path/to/python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed
