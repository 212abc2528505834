PYTHON ?= python3
PORT ?= 5553
FUZZ_SECONDS ?= 900
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c requirements.txt -c constraints.txt
PINS := pyproject.toml requirements.txt constraints.txt

.PHONY: run test snapshots lint fuzz bench load

run: .venv/has-run
	@echo "To merge the example, run this in another terminal:"
	@echo "  curl -d @fixtures/request.json http://127.0.0.1:$(PORT)/api/resolve"
	@exec $(BIN)/nix-resolver serve --port $(PORT)

test: .venv/has-test
	$(BIN)/pytest -n auto

snapshots: .venv/has-test
	$(BIN)/python -m tests.support.life_sized
	$(BIN)/python -m tests.support.projects

lint: .venv/has-ci
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile
	$(BIN)/kubernetes-validate --strict deploy/*.yaml

fuzz: .venv/has-ci
	$(BIN)/python -m tests.fuzz.merger -max_total_time=$(FUZZ_SECONDS)
	$(BIN)/python -m tests.fuzz.api --max-time $(FUZZ_SECONDS)

bench: .venv/has-run
	$(BIN)/python -m compileall -q app resolvers benchmarks
	$(BIN)/python -m benchmarks.ratios
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.update
	$(BIN)/python -m benchmarks.commands

load: .venv/has-run
	$(BIN)/python -m benchmarks.load

.venv/has-run: $(PINS)
	$(PYTHON) -m venv .venv
	$(INSTALL) -e .
	@touch $@

.venv/has-test: .venv/has-run
	$(INSTALL) -e '.[test]'
	@touch $@

.venv/has-ci: .venv/has-test
	$(INSTALL) -e '.[ci]'
	@touch $@
