PYTHON ?= python3
BIN := .venv/bin
RUNS := .venv/.runs
READY := .venv/.ready
# Tests start many processes, and each would otherwise compile the project again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench deb pins docs torture fuzz

demo: $(RUNS)
	@$(BIN)/eewgw demo

test: $(READY)
	$(BIN)/pytest -q tests/torture  # by itself, as it needs both a gateway and its devices to keep up
	$(BIN)/pytest -q -n 4 --dist worksteal --ignore tests/torture

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m bench $(BENCH)

# Writes dist/*.deb. ARCH=arm64 builds for a Raspberry Pi.
deb:
	packaging/deb/build $(ARCH)

torture: $(READY)
	PYTHONPATH=tests $(BIN)/python -m torture $(TORTURE)

fuzz: $(READY)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[fuzz]'
	PYTHONPATH=tests $(BIN)/python -m fuzz $(FUZZ)

docs: $(READY)
	$(BIN)/python tools/make_reference.py
	$(BIN)/python tools/make_surface.py

# Rewrites constraints.txt with the newest versions that pyproject.toml allows.
pins:
	rm -rf build/pins
	$(PYTHON) -m venv build/pins
	build/pins/bin/pip install --quiet '.[dev]'
	build/pins/bin/pip list --format=freeze --exclude eew-gateway --exclude pip > constraints.txt
	rm -rf build

$(RUNS): pyproject.toml constraints.txt
	@echo "Installing into .venv, which takes about a minute the first time."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(READY): $(RUNS)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
