PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test proofs test-all lint docs tutorial colab

demo: .venv/installed
	$(BIN)/zoo demo

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadgroup -m "not slow and not proof"

proofs: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadgroup -m "proof and not slow"

test-all: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadgroup

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs

tutorial: .venv/installed
	$(BIN)/python docs/run_tutorial.py

colab:
	python3.13 .ci/colab.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
