# `make demo` and `make test` install what they need on Debian or Ubuntu with Rust.

VENV := target/venv

# `make dist` packs a build of this profile into this folder.
PROFILE := release
DIST := dist
PROGRAM = $(or $(CARGO_TARGET_DIR),target)/$(patsubst dev,debug,$(PROFILE))/stipple

.PHONY: models heights-model demo test test-full-disk test-newer-gdal test-docker build install lint packages test-tools
.PHONY: dist wheel deb qgis-plugin test-python test-qgis test-deb fuzz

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

# These three share the crates that `make test` compiled. PROFILE=release tests what users get.
test-python test-qgis test-deb: PROFILE = dev
test-python test-qgis test-deb: DIST = target/dist-$(PROFILE)

test-python: wheel
	python3 -m venv --clear target/wheel-venv
	target/wheel-venv/bin/pip install --quiet --no-compile $(DIST)/stipple-*.whl --requirement python/tests/requirements.txt
	target/wheel-venv/bin/pytest --quiet python/tests

# QGIS is installed for the system's Python, whatever else is on the PATH.
test-qgis: build
	@scripts/install-packages.sh qgis python3-qgis python3-pytest xvfb xauth
	STIPPLE_PROGRAM="$(abspath $(PROGRAM))" /usr/bin/python3 -m pytest --quiet qgis/tests

# It needs root and Docker.
test-deb: deb
	@scripts/install-packages.sh debootstrap
	deploy/make-bases.sh
	packaging/debian/test.sh $(DIST)/stipple_*.deb $(PROGRAM)

# Three minutes for each parser. It installs cargo-fuzz.
fuzz: packages
	fuzz/run.sh

build: packages
	cargo build --profile $(PROFILE) --locked

dist: wheel deb qgis-plugin

# Through pip, which builds from a git address in the same way.
wheel: packages
	@scripts/install-packages.sh python3-pip python3-venv
	rm -f $(DIST)/stipple-*.whl
	MATURIN_PEP517_ARGS="--profile $(PROFILE)" python3 -m pip wheel --no-deps --wheel-dir $(DIST) .

deb: build
	rm -f $(DIST)/stipple_*.deb
	packaging/debian/build.sh $(PROGRAM) $(DIST)

qgis-plugin:
	python3 qgis/build_zip.py $(DIST)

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
	cp Cargo.lock fuzz/Cargo.lock
	cargo fmt --manifest-path fuzz/Cargo.toml --check
	cargo clippy --manifest-path fuzz/Cargo.toml --target-dir target --no-default-features -- -D warnings
	git ls-files -z '*.sh' '*.sbatch' .ci/run | xargs -0 shellcheck
	git ls-files -z '*.py' '*.ipynb' | xargs -0 $(VENV)/bin/ruff check --no-cache
	$(VENV)/bin/ruff format --no-cache --check python qgis
	$(VENV)/bin/mypy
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
