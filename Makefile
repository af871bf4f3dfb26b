PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
READY = $(VENV)/.installed

.PHONY: run test install policy wheel-check lowest-check

run: $(READY)
	$(BIN)/gridplace solve case9
	$(BIN)/gridplace train case9 --out runs/case9.safetensors
	$(BIN)/gridplace evaluate case9 --agents random,greedy,anneal,topology,secure,policy,exact \
		--policy runs/case9.safetensors --out runs/case9-leaderboard

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/gridplace solve four_bus > /dev/null  # compiles once, before the test processes start
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

install: $(READY)

# Trains the policy that comes with gridplace again.
policy: $(READY)
	$(BIN)/gridplace train --out runs/policy.safetensors

wheel-check: $(READY)
	bash .ci/check-wheel $(VENV)

lowest-check:
	PYTHON=$(PYTHON) bash .ci/check-lowest

$(READY): setup.py scripts/_aliases.py pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -c constraints.txt -e '.[rl,dask,gurobi,formats,dev]'
	touch $@
