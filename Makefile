# Each target makes its own virtual environment under .venv/.
PYTHON ?= python3
# Bytecode is made on first import, which is much quicker than making all of it at install.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs bench

demo: .venv/demo/ready
	.venv/demo/bin/latticecf demo

test: .venv/test/ready
	.venv/test/bin/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/test/ready
	.venv/test/bin/ruff check .
	.venv/test/bin/ruff format --check .
	.venv/test/bin/mypy
	.venv/test/bin/lint-imports

docs: .venv/test/ready
	PATH="$(CURDIR)/.venv/test/bin:$$PATH" python -m docs.site.build

bench: .venv/bench/ready
	.venv/bench/bin/python -m benchmarks $(GROUPS)

.venv/test/ready: EXTRAS = [dev]
.venv/bench/ready: EXTRAS = [test]
.venv/%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile --editable '.$(EXTRAS)'
	touch $@
