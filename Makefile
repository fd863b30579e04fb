PYTHON ?= python3

.PHONY: demo test lint benchmark clean

demo: .venv-demo/installed
	.venv-demo/bin/brightpy demo $(ARGS)

test: .venv-test/installed
	.venv-test/bin/python -m pytest -n auto --dist loadfile $(ARGS)

lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

benchmark: .venv-benchmark/installed
	.venv-benchmark/bin/python -m benchmarks $(ARGS)

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable .
	touch $@

.venv-test/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".[test,lint]"
	touch $@

.venv-benchmark/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".[benchmark]"
	touch $@

clean:
	rm -rf .venv-demo .venv-test .venv-benchmark stores/demo
