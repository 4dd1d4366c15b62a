PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
READY = $(VENV)/.installed
SOURCES = $(shell find nenkf tools/figures book/_static/fonts -type f -not -path "*__pycache__*")
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n logical --maxprocesses 4
UPGRADE ?= --upgrade

.PHONY: help book html pdf course lab test test-package test-site check constraints outputs bench study clean

help:
	@sed -n 's/^\([a-z-]*\):.*## /make \1\t/p' Makefile | expand -t 19

book: html course ## build the site with its downloads, in _build/html
	$(BIN)/python -m tools.pdf --if-possible
	mkdir -p _build/html/downloads
	cp _build/nenkf*.* _build/html/downloads/
	@echo "Open _build/html/index.html"

html: $(READY) _build/.package ## build only the pages and the slides
	$(BIN)/jupyter-book build . --warningiserror --keep-going --all
	$(BIN)/python -m tools.slides

pdf: html ## write _build/nenkf.pdf (needs Chromium or Chrome)
	$(BIN)/python -m tools.pdf

course: $(READY) ## write the student pack and the key figures, in _build
	$(BIN)/python -m tools.course

# In a container the only user is often root. The server still listens locally, behind a token.
lab: $(READY) ## open the chapters in JupyterLab
	$(BIN)/jupyter lab --allow-root --LabApp.default_url=/lab/tree/notebooks

test: $(READY) ## run the package's tests and every notebook (or TESTS=...)
	$(PYTEST) -m "not site" $(TESTS)

test-package: $(READY) ## run only the package's quick tests
	$(PYTEST) -m "not site and not slow" $(or $(TESTS),tests --ignore tests/test_book.py)

test-site: book ## build the book; test the site, the slides, the PDF, and installing into new environments
	$(PYTEST) -m site --no-loadscope-reorder $(or $(TESTS),tests)

check: $(READY) ## run ruff, mypy, the workflows' schema and, on x86-64 Linux, Biome
	if [ "$$(uname -sm)" = "Linux x86_64" ]; then $(BIN)/biome check --error-on-warnings .; fi
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# It needs no more than uv, so that it works when the pins no longer install.
constraints: ## renew constraints.txt; with UPGRADE= it keeps every pin that still fits
	test -x $(BIN)/uv || { $(PYTHON) -m venv $(VENV) && $(BIN)/python -m pip install --quiet uv; }
	grep -v '^-' requirements.txt | $(BIN)/uv pip compile --quiet pyproject.toml - --all-extras \
		--universal --python-version 3.11 --only-binary :all: --no-annotate $(UPGRADE) \
		--custom-compile-command "make constraints" --output-file constraints.txt

outputs: $(READY) ## run the chapters (or CHAPTERS=...) and store their outputs
	$(BIN)/python -m tools.refresh $(CHAPTERS)

bench: $(READY) .venv-dapper/.installed ## measure speed and memory, beside DAPPER's
	$(BIN)/python -m benchmarks.report .venv-dapper/bin/python

study: $(READY) ## compute the stored runs that are missing; CHAPTERS=... for some, REDO=1 for all again
	$(BIN)/python -m tools.study $(if $(REDO),--redo) $(OPTIONS) $(CHAPTERS)

clean: ## remove what was built, but not an unfinished study
	rm -rf _build/html _build/jupyter_execute _build/.[a-z]* _build/nenkf*.* _build/print.html

$(READY): requirements.txt constraints.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "Python 3.11 to 3.14 is needed: make PYTHON=python3.13 ...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@

# Jupyter Book's cache of executed chapters does not notice changes in what runs them.
_build/.package: $(SOURCES)
	rm -rf _build/.jupyter_cache
	mkdir -p _build
	touch $@

# DAPPER needs Python 3.12 or later. PYENV_VERSION finds one under pyenv, and is ignored elsewhere.
DAPPER_PYTHON ?= $(shell for v in 3.12 3.13 3.14; do \
	PYENV_VERSION=$$v python$$v -c 'import sys; print(sys.executable)' 2>/dev/null && break; done)

.venv-dapper/.installed:
	@test -n "$(DAPPER_PYTHON)" || { echo "DAPPER needs Python 3.12 or later: make bench DAPPER_PYTHON=..."; exit 1; }
	$(DAPPER_PYTHON) -m venv .venv-dapper
	.venv-dapper/bin/python -m pip install --quiet dapper==1.8.1
	touch $@
