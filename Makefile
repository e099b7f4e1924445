# `make demo` and `make test` install what they need on Debian or Ubuntu with Rust.

VENV := target/venv

.PHONY: models heights-model demo test test-full-disk test-newer-gdal test-docker build install lint packages test-tools

demo: build
	cargo run --release --locked -- demo

test: test-tools
	cargo test --workspace --locked

# `make test` lists these as ignored, since not every system lets a user mount a file system.
test-full-disk: test-tools
	cargo test --workspace --locked --test faults -- --ignored

# Reads rasters and stores through a GDAL newer than Debian 12's. It needs micromamba.
test-newer-gdal: test-tools
	scripts/test-newer-gdal.sh

# Builds the image with nothing pulled, and runs Compose. It needs root, and PROFILE=release takes longer.
test-docker: PROFILE = dev
test-docker: test-tools
	@scripts/install-packages.sh debootstrap
	deploy/make-bases.sh
	docker build --network host --file deploy/Dockerfile --tag stipple:check --build-arg PROFILE=$(PROFILE) \
		--build-arg BUILD_IMAGE=stipple-base/rust --build-arg RUNTIME_IMAGE=stipple-base/debian .
	cargo test --workspace --locked --test deploy -- --ignored

build: packages
	cargo build --release --locked

REBUILD := cargo run --release --locked --package stipple-learn --example rebuild --

# The head comes first, since it labels some of the imagery for the others.
models: heights-model
	$(REBUILD) teacher-head --data "$(DATA)" --steps 2500 --output learn/models/teacher-head-1.model
	$(REBUILD) fine-imagery --data "$(DATA)" --steps 12000 --output target/fine.model
	$(REBUILD) fine-imagery --data "$(DATA)" --steps 1300 --from target/fine.model --output learn/models/fine-imagery-1.model
	$(REBUILD) coarse-imagery --data "$(DATA)" --steps 22000 --output learn/models/coarse-imagery-1.model

heights-model: packages
	$(REBUILD) heights --steps 18000 --output learn/models/heights-1.model

install: packages
	cargo install --locked --path .

lint: test-tools
	scripts/install-packages.sh node-typescript shellcheck
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	git ls-files -z '*.sh' '*.sbatch' .ci/run | xargs -0 shellcheck
	git ls-files -z '*.py' | xargs -0 $(VENV)/bin/ruff check --no-cache
	git ls-files -z '*.js' | xargs -0 $(VENV)/bin/oxlint --deny-warnings --deny correctness --deny suspicious
	git ls-files -z '*.js' | xargs -0 tsc --allowJs --checkJs --strict --noEmit --target es2021

packages:
	@scripts/install-packages.sh build-essential pkg-config libgdal-dev

test-tools: packages
	@scripts/install-packages.sh chromium gdal-bin openssl python3 python3-venv
	@$(MAKE) --no-print-directory $(VENV)/installed

$(VENV)/installed: tests/requirements.txt
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --no-compile --requirement $<
	touch $@
