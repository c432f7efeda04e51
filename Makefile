PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test lint docs bench

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: $(INSTALLED)
	$(BIN)/trafolife demo --out demo

test: $(INSTALLED)
	$(BIN)/pytest -q -n auto --dist loadfile --no-loadscope-reorder

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/manual

# Rewrites docs/results.md, from the real data in ../shared. One alone: make bench BENCHMARKS=thermal
BENCHMARKS ?= demo thermal ranges reading fleet calibrate train dissertation forecast ett \
	schedule bills operate serve sites year uncertainty cluster dsm sizing feeder market
bench: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[bench]'
	$(BIN)/python -m pip install --quiet --no-deps transformer-thermal-model==0.6.0  # it asks for another pandas
	set -e; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name; done
