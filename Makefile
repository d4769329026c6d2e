PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A test spends most of its time waiting, so it takes about twelve workers to fill two cores.
JOBS ?= 12
NEEDS := sh .ci/install-missing
# The tools that check the web page. The page itself needs no Node.
PAGE_TOOLS := $(CURDIR)/.venv-node/node_modules/.bin

.PHONY: install uninstall demo test test-install test-web test-ha lint bench chaos fuzz clean

demo: $(VENV)/.demo
	$(BIN)/rfid-gateway demo $(ARGS)

# The first run only compiles the tests, which each worker would otherwise do for itself. The
# second reports any error. It hands out the tests one by one, so that the workers end together.
test: export PYTHONDONTWRITEBYTECODE :=
test: $(VENV)/.test
	$(NEEDS) test
	$(BIN)/pytest --collect-only $(ARGS) >/dev/null 2>&1 || true
	$(BIN)/pytest -q -n $(JOBS) --dist loadgroup $(ARGS)

# Installing from scratch, in each way that users do.
test-install: $(VENV)/.test
	$(NEEDS) test
	$(BIN)/pytest -q -n 4 tests/install $(ARGS)

# The page in a real Chromium.
test-web: $(VENV)/.test $(VENV)/.browser .venv-node/.built
	$(NEEDS) test browser
	$(BIN)/pytest -q tests/browser $(ARGS)

.venv-node/.built: .ci/package.json
	$(NEEDS) node
	mkdir -p .venv-node
	cp $< .venv-node
	npm install --prefix .venv-node --silent --no-package-lock --no-audit --no-fund --ignore-scripts
	touch $@

# HA_PYTHON names a Python that has Home Assistant. Without it, .venv-ha is built.
test-ha: $(VENV)/.test $(if $(HA_PYTHON),,.venv-ha/.built)
	$(NEEDS) test
	HA_PYTHON=$(or $(HA_PYTHON),.venv-ha/bin/python) $(BIN)/pytest -q tests/homeassistant $(ARGS)

.venv-ha/.built: .ci/build-ha-venv
	sh .ci/build-ha-venv .venv-ha
	touch $@

lint: $(VENV)/.test $(VENV)/.lint .venv-node/.built
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict
	$(BIN)/lint-imports
	cd gateway/web/static && "$(PAGE_TOOLS)/biome" ci --error-on-warnings && "$(PAGE_TOOLS)/tsc"
	$(BIN)/hadolint Dockerfile
	$(BIN)/shellcheck .ci/run .ci/install-missing .ci/build-ha-venv systemd/setup

# ARGS names the measures to run; ARGS=--help lists them.
bench: $(VENV)/.test $(VENV)/.browser
	$(NEEDS) bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

chaos: $(VENV)/.test
	$(NEEDS) test
	$(BIN)/python -m benchmarks.chaos $(ARGS)

fuzz: .venv-fuzz/.built
	.venv-fuzz/bin/python -m benchmarks.fuzz $(ARGS)

.venv-fuzz/.built: pyproject.toml
	$(PYTHON) -m venv .venv-fuzz
	.venv-fuzz/bin/pip install --quiet --disable-pip-version-check --editable . atheris
	touch $@

install uninstall:
	PYTHON=$(PYTHON) DESTDIR=$(DESTDIR) sh systemd/setup $@

$(BIN)/pip:
	PYTHON=$(PYTHON) $(NEEDS) venv demo
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra in pyproject.toml.
$(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@

clean:
	rm -rf .venv .venv-* .bench build dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache
