PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses=2 --dist=loadfile

.PHONY: demo test lint

demo: .venv/has-core
	$(BIN)/beamslot plan example:worked-example
	$(BIN)/beamslot emulate example:paper-room
	$(BIN)/beamslot lab example:relay-lab --name demo-$$$$ -- beamslot exec A -- ping -c 3 B \
	    || echo "The demo ends without its real ping, for the reason above."

# Compiled first: the tests start hundreds of processes, which may be unable to cache bytecode.
test: .venv/has-test
	$(BIN)/python -m compileall -q beamslot node_agent phy_model pnc
ifeq ($(shell id -u),0)
	$(PYTEST)
else
	$(PYTEST) -m "not root"
	$(BIN)/python -m tests.as_root $(PYTEST) -m root
endif

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
