# Every target does its own set-up, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Most of the installed modules are never imported, and byte-compiling them takes minutes.
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable
unexport PYTHONDONTWRITEBYTECODE

# GRCh37 20:1,163,403-1,163,424, ending in the T of rs150063007.
DEMO_PATTERN := CCGCTGAAGGATACTGACTTAT

.PHONY: demo test pytest pytest-bounds lint bench clean

demo: $(VENV)/.installed
	$(BIN)/fmagap build examples/reference.fa.gz examples/calls.vcf.gz -o demo.fma --force
	$(BIN)/fmagap locate demo.fma $(DEMO_PATTERN)
	$(BIN)/fmagap locate demo.fma $(DEMO_PATTERN) --by-locus

# Side by side, since linting and compiling keep only one core busy.
test: $(VENV)/.installed-dev
	@$(MAKE) --no-print-directory --jobs 2 --output-sync lint pytest pytest-bounds

pytest: $(VENV)/.installed-dev
	$(BIN)/python -c "import fmagap.warmup; fmagap.warmup.compile_kernels()"
	$(BIN)/pytest -n 2

pytest-bounds: $(VENV)/.installed-dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest tests/core -m bounds

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# make bench [REF=ref.fa VCF=calls.vcf.gz] [ARGS=...]
bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks $(if $(REF),--reference "$(REF)") $(if $(VCF),--vcf "$(VCF)") $(ARGS)

clean:
	rm -rf $(VENV) demo.fma build dist fmagap.egg-info

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fmagap needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) ".[dev]"
	@touch $@ $(VENV)/.installed
