PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
GIT := git --git-dir=build/repository --work-tree=.

.PHONY: install demo compiled test test-slow lint bench docs wheel

install: $(INSTALLED)

# In the compat mode, editors and mypy find the package.
$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]" --config-settings editable_mode=compat
	touch $@

demo: compiled
	$(BIN)/freehold demo demo

# An installed Freehold is compiled already. Where Python may not save bytecode, each process would compile it anew.
compiled: install
	$(BIN)/python -m compileall -q freehold storage expectations assets pipeline

# Each process builds its own fixtures and starts Great Expectations, so on two cores a third costs more than it gains.
test: compiled
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow"

test-slow: compiled
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: compiled
	$(BIN)/python -m benchmarks $(ONLY)

# Build the wheel, and try it in a new environment that lacks the development tools. Then the same from a git URL.
wheel: install
	rm -rf build dist
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .
	$(PYTHON) -m venv build/venv
	build/venv/bin/python -m pip install --quiet --constraint constraints.txt dist/*.whl
	$(BIN)/python -m tests.installed build/venv/bin/freehold --ui
	git init --quiet --bare build/repository
	$(GIT) add --all
	$(GIT) -c user.name=Freehold -c user.email=freehold@example.org commit --quiet --no-verify --message "The working tree"
	build/venv/bin/python -m pip uninstall --quiet --yes freehold
	build/venv/bin/python -m pip install --quiet --constraint constraints.txt "git+file://$(CURDIR)/build/repository"
	$(BIN)/python -m tests.installed build/venv/bin/freehold

docs: install
	$(BIN)/python -m freehold.tables.dictionary > docs/data-dictionary.md
	$(BIN)/python -m freehold.reference > docs/reference.md
	$(BIN)/python -m benchmarks.papers > docs/papers.new && mv docs/papers.new docs/papers.md
