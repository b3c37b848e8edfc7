VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin

.PHONY: help env dev demo paper test test-portable test-image test-install test-oldest lint image clean

help: ## list these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-14s %s\n", $$1, $$2}' Makefile

env: $(VENV)/has-wheels ## make .venv, with homog and the portable stack
	@echo "Ready. Use it with: source $(VENV)/bin/activate"

dev: $(VENV)/has-dev ## add the test and lint tools to .venv

demo: $(VENV)/has-wheels ## run the quasi-periodic example
	"$(BIN)/homog" run homog/examples/quasi_periodic.toml -o out/demo --overwrite
	@echo "The picture is out/demo/overview.png. Open out/demo/report.html for the whole run."

paper: $(VENV)/has-wheels ## repeat the paper's study, into out/paper
	"$(BIN)/python" -m demos

test: test-portable test-image ## run the suite on both stacks, serially and on three ranks

test-portable: dev ## run the suite in .venv
	PATH="$(BIN):$$PATH" .ci/suite

test-image: ## run the suite in the image
	docker/image test

test-install: dev ## install a wheel and a git URL of HEAD afresh, and run an example from each
	"$(BIN)/pytest" tests/install/check_distributions.py

test-oldest: ## test the file readers with the lowest versions that pyproject.toml allows
	.ci/oldest

lint: dev ## run ruff and mypy
	status=0; for check in "ruff check" "ruff format --check" mypy; do \
		"$(BIN)"/$$check || status=1; done; exit $$status

image: ## build the image of the reference stack, tagged homog
	docker/image build

clean: ## remove .venv, build products and caches; results stay
	rm -rf $(VENV) build dist *.egg-info .*_cache .hypothesis

$(VENV)/bin/pip:
	python=$$(PYTHON="$(PYTHON)" .ci/find-python) && "$$python" -m venv $(VENV)

$(VENV)/has-wheels: pyproject.toml | $(VENV)/bin/pip
	"$(BIN)/python" -m pip install --quiet --editable ".[wheels]"
	@touch $@

$(VENV)/has-dev: pyproject.toml | $(VENV)/bin/pip
	"$(BIN)/python" -m pip install --quiet --editable ".[wheels,dev]"
	@touch $@ $(VENV)/has-wheels
