PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Most tests wait on other processes, so more workers than cores pay off.
JOBS ?= 4
NEEDS := sh .ci/install-missing

.PHONY: install uninstall demo test lint clean

demo: $(VENV)/.demo
	$(BIN)/rfid-gateway demo $(ARGS)

test: $(VENV)/.test
	$(NEEDS) test
	$(BIN)/pytest -q -n $(JOBS) $(ARGS)

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile
	$(BIN)/shellcheck .ci/run .ci/install-missing systemd/setup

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
	rm -rf .venv .venv-* dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache
