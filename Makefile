PYTHON ?= python3

.PHONY: demo test lint benchmark clean

demo: .venv-demo/installed
	.venv-demo/bin/brightpy demo $(ARGS)

# Many tests start Python anew, so the bytecode is written first, even where Python is told not to.
# Many also wait on a server, so there is one worker more than there are cores.
test: .venv-test/installed
	.venv-test/bin/python -m compileall -q brightpy brightpy_cli generator odata_bridge store_server
	.venv-test/bin/python -m pytest -n $$(($$(getconf _NPROCESSORS_ONLN) + 1)) --dist loadfile $(ARGS)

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
