PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST ?= $(VENV)/oldest

.PHONY: demo dev test test-oldest lint reference bytecode

demo: $(VENV)/has-sweep bytecode
	$(BIN)/eossim run quickstart --out out/quickstart

dev: $(VENV)/has-dev

# Tests spend much of their time waiting for processes, so three workers suit two cores.
test: dev bytecode
	$(BIN)/pytest -q -n 3 --dist loadfile --no-loadscope-reorder $(TESTS)

# The same tests on the oldest dependencies that pyproject.toml allows. Those have wheels for Python 3.11 and 3.12.
test-oldest: $(OLDEST)/constraints.txt
	$(OLDEST)/bin/pytest -q -n 3 --dist loadfile --no-loadscope-reorder $(TESTS)

# As pip does in an ordinary install. Where Python may keep no bytecode, every process would compile the source.
bytecode: | $(BIN)/python
	@$(BIN)/python -m compileall -q eossim scheduler

reference: dev
	$(BIN)/python -m tools.reference > docs/reference.md

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "eossim needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# Installs the project with one of its extras.
$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	touch $@

$(OLDEST)/constraints.txt: pyproject.toml tools/oldest.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python tools/oldest.py > $@.new
	$(OLDEST)/bin/python -m pip install --quiet --constraint $@.new --editable '.[test]'
	mv $@.new $@
