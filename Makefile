PYTHON ?= python3
BIN := .venv/bin

# The extra and the torch that this machine's NVIDIA GPU needs, or nothing. `make GPU=` ignores one.
GPU := $(shell $(PYTHON) -I tparse/device/installation.py)
EXTRA := $(firstword $(GPU))
ifeq ($(EXTRA),)
PACKAGES := --constraint constraints.txt --editable ".[dev]"
else
PACKAGES := "$(lastword $(GPU))" --editable ".[dev,$(EXTRA)]"
endif
INSTALLED := .venv/.installed-$(or $(EXTRA),cpu)

# Or each process that the tests start would compile the changed source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test kernels lint install

demo: $(INSTALLED)
	$(BIN)/tparse demo
	@echo 'The program is $(BIN)/tparse, or just `tparse` after `source .venv/bin/activate`.'

# Everything but the tests of the CUDA compiler and simulator, which are `pytest -m cuda_tools`.
test: kernels
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not cuda_tools"

# Each core compiles half of the kernels. Left to the tests, both would compile most of them.
DOCTOR := $(BIN)/tparse doctor --quick --sentences 4 --device cpu --threads 1 >/dev/null
kernels: $(INSTALLED)
	$(DOCTOR) valence tagger estimators dense & $(DOCTOR) collins dop pcfg; wait

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(INSTALLED)

# pip would write bytecode on one core, and for the packages' own tests too. Some of their files are
# for other versions of Python, and do not compile.
$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile $(PACKAGES)
	$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib tparse || true
	rm -f .venv/.installed*
	touch $@
