PYTHON ?= python3
VENV ?= .venv
SCENARIO ?= wheel-failure
# More than a small machine has cores, since the real-time tests mostly wait.
WORKERS ?= 3
SEED ?= 1
COMMIT ?= HEAD
# The newest for which Numba and all the rest have wheels. Numba also supports 3.15, but there
# CVXPY and OSQP must be built from source. Without one on the path, micromamba fetches it.
NEWEST ?= 3.14
BIN := $(VENV)/bin
PIP := pip install --quiet --disable-pip-version-check
VIEWED := wheel-failure leo-diagnosis cubesat-diagnosis cmg-faults mars-rendezvous
INSTALL := $(BIN)/python -m $(PIP) -c constraints.txt

.PHONY: run test soak trials lint bench compatibility removals oldest newest viewers docs clean

run: $(VENV)/.run
	$(BIN)/polhode run $(SCENARIO)

test: $(VENV)/.test
	$(BIN)/python -m tools.warm_up
	$(BIN)/python -m pytest -n $(WORKERS) --dist worksteal $(ARGS)

soak: $(VENV)/.test
	$(BIN)/python -m tools.warm_up
	$(BIN)/python -m pytest tests/soak --soak $(SEED) -rP $(ARGS)

trials: $(VENV)/.run
	$(BIN)/python -m tools.trials $(ARGS)

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.benchmark
	$(BIN)/python -m benchmarks $(ARGS)

compatibility: $(VENV)/.test
	$(BIN)/python -m tools.compatibility $(COMMIT) $(ARGS)

removals: $(VENV)/.test
	$(BIN)/python -m tools.removals $(COMMIT)

oldest:
	$(PYTHON) -m venv --clear build/oldest
	$(PYTHON) tools/lower_bounds.py > build/oldest/constraints.txt
	build/oldest/bin/python -m $(PIP) -c build/oldest/constraints.txt '.[cluster]'
	tools/main_job.sh build/oldest

# With no constraints, so this is also the upper end of every range.
newest:
	python$(NEWEST) -m venv --clear build/newest || { \
		micromamba create -q -y -p $(CURDIR)/build/python$(NEWEST) -c conda-forge python=$(NEWEST) && \
		build/python$(NEWEST)/bin/python -m venv --clear build/newest; }
	build/newest/bin/python -m $(PIP) '.[cluster]'
	tools/main_job.sh build/newest

viewers: $(VENV)/.run
	npm ci --prefix tools/viewers --silent
	for name in $(VIEWED); do \
		$(BIN)/polhode run $$name --link direct --out build/viewers/$$name --force >/dev/null || exit; \
	done
	node tools/viewers/check.mjs $(VIEWED:%=build/viewers/%/recording.mcap) tests/data/formats/recording-2.mcap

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
