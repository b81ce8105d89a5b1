PYTHON ?= python3
VENV ?= .venv
SCENARIO ?= wheel-failure
# More than a small machine has cores, since the real-time tests mostly wait.
WORKERS ?= 3
SEED ?= 1
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test soak lint bench docs clean

run: $(VENV)/.run
	$(BIN)/polhode run $(SCENARIO)

test: $(VENV)/.test
	$(BIN)/python -m tools.warm_up
	$(BIN)/python -m pytest -n $(WORKERS) --dist worksteal $(ARGS)

soak: $(VENV)/.test
	$(BIN)/python -m tools.warm_up
	$(BIN)/python -m pytest tests/soak --soak $(SEED) -rP $(ARGS)

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.benchmark
	$(BIN)/python -m benchmarks $(ARGS)

docs: $(VENV)/.run
	$(BIN)/python -m tools.reference

clean:
	rm -rf $(VENV) build *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Polhode needs Python 3.11 or newer; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Polhode into $(VENV)"
	@$(INSTALL) -e .
	@touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.benchmark: $(VENV)/.%: $(VENV)/.run
	@echo "Installing the $* tools"
	@$(INSTALL) -e '.[$*]'
	@touch $@
