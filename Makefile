# Each target makes the environment it needs. Only Python 3.10+ and Rust 1.89+ must be installed.

PYTHON ?= python3
VENV ?= .venv
DEMO := .venv-demo
PEERS := .venv-peers
BIN := $(VENV)/bin
CORE := Cargo.toml Cargo.lock $(shell find rust/core/src rust/bindings/src -name '*.rs') rust/core/Cargo.toml rust/bindings/Cargo.toml

.PHONY: demo test lint bench fuzz dist

demo: $(DEMO)/built
	$(DEMO)/bin/spinrisk assess rts79 --load 1995

test: $(VENV)/built
	cargo test --locked
	$(BIN)/pytest

lint: $(VENV)/built
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest spinrisk._core --mypy-config-file pyproject.toml
	cargo fmt --all --check
	PYO3_PYTHON=$(abspath $(BIN))/python cargo clippy --locked --workspace --all-targets -- -D warnings

bench: $(VENV)/built $(PEERS)/ready
	$(BIN)/pip install --quiet --group bench
	$(BIN)/pytest benches $(ARGS)

# Needs cargo-fuzz and a nightly toolchain.
fuzz:
	cd rust/core && cargo +nightly fuzz run --sanitizer none tail -- -max_total_time=$(or $(SECONDS),120) -max_len=256

dist: $(VENV)/built
	$(BIN)/python tests/release/check_installs.py

$(DEMO)/built: pyproject.toml $(CORE)
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/pip install --quiet --editable .
	touch $@

$(VENV)/built: pyproject.toml $(CORE)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet 'pip>=25.1'
	$(BIN)/pip install --quiet --group test --group lint --editable '.[report,pandas,pandapower,pypsa,dask]'
	touch $@

# The peers pin old libraries, so they live apart.
$(PEERS)/ready: benches/peers/requirements.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet --requirement $<
	touch $@
