# Each target makes the environment it needs. Only Python 3.10+ and Rust 1.89+ must be installed.

PYTHON ?= python3
VENV ?= .venv
DEMO := .venv-demo
PEERS := .venv-peers
PANDAPOWER := .venv-pandapower
BIN := $(VENV)/bin
CORE := Cargo.toml Cargo.lock $(shell find rust/*/src -name '*.rs') $(wildcard rust/*/Cargo.toml)

UV := $(BIN)/uv pip install --quiet --python

# Without cached bytecode, each of the many test processes would compile SciPy and pandas again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test test-rust test-python test-pandapower test-wheel lint lint-rust lint-python
.PHONY: wheel docs bench fuzz fuzz-kernel dist

demo: $(DEMO)/built
	$(DEMO)/bin/spinrisk assess rts79 --load 1995

quick: $(VENV)/built
	OMP_NUM_THREADS=1 $(BIN)/pytest --quick --quiet --numprocesses auto --dist worksteal

test: test-rust test-python test-pandapower

test-rust:
	MAKEFLAGS= cargo test --locked

test-python: $(VENV)/built
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal --ignore tests/with_pandapower

test-pandapower: $(VENV)/built $(PANDAPOWER)/ready
	PYTHONPATH=python $(PANDAPOWER)/bin/pytest tests/with_pandapower

# It needs the oldest and the newest Python as well.
test-wheel: wheel
	$(BIN)/python tests/release/check_wheel.py $(VENV)/wheel/*.whl $(ARGS)

# It packs the core that was compiled for the environment.
wheel: $(VENV)/built
	rm -rf $(VENV)/wheel
	$(BIN)/maturin build --quiet --release --locked --out $(VENV)/wheel

lint: lint-python lint-rust

lint-python: $(VENV)/built
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest spinrisk._core --mypy-config-file pyproject.toml

# The release profile shares its macros with the build of the extension.
# After clippy the bindings would have to be compiled again, so a wheel that is wanted comes first.
lint-rust: $(VENV)/built $(if $(filter test-wheel,$(MAKECMDGOALS)),wheel)
	cargo fmt --all --check
	PYO3_PYTHON=$(abspath $(BIN))/python cargo clippy --release --locked --workspace --all-targets -- -D warnings

docs: $(VENV)/built
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env docs docs/_site

bench: $(VENV)/built $(PEERS)/ready
	$(UV) $(VENV) --group bench
	$(BIN)/pytest benches $(ARGS)

fuzz: $(VENV)/built
	$(UV) $(VENV) --group fuzz
	OMP_NUM_THREADS=1 PYTHONPATH=python:tests $(BIN)/python -m fuzz $(ARGS)

# Only the sanitizers need nightly Rust. libFuzzer needs a C++ compiler.
fuzz-kernel: .fuzz/bin/cargo-fuzz
	cd rust/core && $(abspath $<) run --sanitizer none tail -- -max_total_time=120 -max_len=256 $(ARGS)

dist: $(VENV)/built
	$(BIN)/python tests/release/check_installs.py

$(DEMO)/built: pyproject.toml $(CORE)
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/pip install --quiet --editable .
	touch $@

$(VENV)/tools:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet uv
	touch $@

$(VENV)/built: $(VENV)/tools pyproject.toml $(CORE)
	$(UV) $(VENV) --group test --group test-serve --group lint --group docs --reinstall-package spinrisk --editable '.[report,pandas,parquet,pypsa,psse,dask,serve]' 'pypsa>=1.4; python_version >= "3.11"'
	touch $@

.fuzz/bin/cargo-fuzz:
	MAKEFLAGS= cargo install --quiet --locked --debug --root .fuzz cargo-fuzz

# pandapower holds pandas and PyPSA back, so it lives apart.
$(PANDAPOWER)/ready: $(VENV)/tools pyproject.toml
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(PANDAPOWER)
	$(UV) $(PANDAPOWER) --group test --requirements pyproject.toml --extra pandapower --extra report
	touch $@

# The peers pin old libraries, so they live apart.
$(PEERS)/ready: benches/peers/requirements.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet --requirement $<
	touch $@
