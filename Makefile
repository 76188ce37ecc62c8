# Each target does its own set-up: it needs only Python 3.11 or later, and make.
PYTHON ?= python3
BIN := .venv/bin
BASE := .venv-base/bin

.PHONY: demo test test-slow test-base lint docs clean

demo: .venv/demo-installed
	@$(BIN)/skerry demo --days 2

test: .venv/installed
	$(BIN)/pytest -n 2 --dist worksteal -m 'not slow'

# The long runs, and the comparison with PyPSA.
test-slow: .venv/bench-installed
	$(BIN)/pytest -n 2 --dist worksteal -m slow

# The planner and the service as a gateway gets them: no extras, and so the newest HiGHS and Pyomo.
# The worn plants are examples, whose weather takes pvlib to simulate.
test-base:
	$(PYTHON) -m venv --clear .venv-base
	$(BASE)/pip install --quiet '.[base-test]'
	@$(BASE)/pip list --format freeze | grep -iE '^(highspy|pyomo)='
	@! $(BASE)/pip list --format freeze | grep -iE '^(pandas|tsam)='
	$(BASE)/pytest -n 2 --dist worksteal tests/controller/planning tests/controller/live \
		--ignore tests/controller/live/learning \
		$(addprefix tests/controller/service/test_,service.py behaviour.py modes.py restarts.py learning.py)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed
	$(BIN)/python -m skerry.schema_docs

# Compiling every module of pandas and SciPy takes longer than all the rest; Python compiles those that it uses.
.venv/demo-installed: pyproject.toml | $(BIN)/pip
	@echo "Installing Skerry into .venv, with the solver, pvlib, matplotlib and an MQTT broker. This is done once."
	@$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[demo]'
	@touch $@

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing Skerry into .venv, with every extra and the tools for its tests. This is done once."
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/demo-installed

.venv/bench-installed: .venv/installed
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[bench]'
	@touch $@

# Fetching pip is quicker than ensurepip, and a new one installs faster. It takes pip 22.3 or later outside.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Skerry needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Making a virtual environment in .venv."
	@$(PYTHON) -m venv --without-pip .venv
	@$(PYTHON) -m pip --python $(BIN)/python install --quiet --no-compile pip 2>/dev/null || $(PYTHON) -m venv .venv

clean:
	rm -rf .venv .venv-base dist .*_cache .hypothesis
