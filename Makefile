# `make demo` and `make test` install what they need on Debian or Ubuntu with Rust.

VENV := target/venv

.PHONY: demo test build install lint packages test-tools

demo: build
	cargo run --release --locked -- demo

test: test-tools
	cargo test --workspace --locked

build: packages
	cargo build --release --locked

install: packages
	cargo install --locked --path .

lint: test-tools
	scripts/install-packages.sh shellcheck
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	git ls-files -z '*.sh' '*.sbatch' .ci/run | xargs -0 shellcheck
	git ls-files -z '*.py' | xargs -0 $(VENV)/bin/ruff check --no-cache

packages:
	@scripts/install-packages.sh build-essential pkg-config libgdal-dev

test-tools: packages
	@scripts/install-packages.sh gdal-bin python3 python3-venv
	@$(MAKE) --no-print-directory $(VENV)/installed

$(VENV)/installed: tests/requirements.txt
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --no-compile --requirement $<
	touch $@
