PYTHON ?= python3
PORT ?= 9092
DATA ?= .kafka
BIN := .venv/bin
INSTALLED := .venv/.installed

# The tests start Python hundreds of times, and each start is quicker with bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test lint docs kafka schemas lock

demo: $(INSTALLED)
	$(BIN)/relief demo $(ARGS)

# pyproject.toml explains the markers.
quick: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not (broker or browser or processes)" $(ARGS)

# Three on two cores, since many tests wait for a broker or a browser.
test: $(INSTALLED)
	$(BIN)/pytest --numprocesses 3 --dist loadfile $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/mkdocs build --strict

kafka:
	@exec deploy/kafka/run.sh "$(PORT)" "$(DATA)"

schemas: $(INSTALLED)
	$(BIN)/python -m schemas.documents docs/schemas

# Pins what is installed in .venv now.
lock:
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	@echo "Installing into .venv, which takes a minute or two..."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[test,lint,docs]'
	@touch $@
