# `make demo` and `make test` set everything up themselves. Add ROS=kilted for that distribution.
ROS ?= jazzy
MINUTES ?= 20
EXAMPLES ?= 2000
export ROS

SHELL := bash
# The tests start hundreds of Pythons, which must not each compile ROS anew.
unexport PYTHONDONTWRITEBYTECODE
RUN := source scripts/env.sh && export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST &&

.PHONY: demo setup old-python-can docs lint test test-socketcan test-stateful soak bench bench-motion clean

demo: setup
	@$(RUN) inclinometer demo $(ARGS)

setup:
	@scripts/setup.sh

old-python-can: setup
	@$(RUN) scripts/old_python_can.sh

docs: setup
	@$(RUN) python scripts/reference.py

lint: setup
	@$(RUN) ruff check . && ruff format --check . && mypy --cache-dir .build/$(ROS)/mypy

# The tests mostly wait for wires and processes, so they run on more workers than cores.
test: lint old-python-can
	@$(RUN) pytest --numprocesses 4 --dist worksteal $(ARGS)

test-socketcan: setup
	@$(RUN) test/socketcan/run.sh

test-stateful: setup
	@$(RUN) STATEFUL_EXAMPLES=$(EXAMPLES) pytest --timeout 0 --numprocesses 2 test/stateful test/machine/test_alarm_promise.py

soak: setup
	@$(RUN) python -m benchmarks.soak --minutes $(MINUTES) $(ARGS)

bench: setup
	@$(RUN) python -m benchmarks.bench $(ARGS)

bench-motion: setup
	@$(RUN) pip install --quiet --disable-pip-version-check -r requirements/motion.txt
	@$(RUN) python -m benchmarks.motion $(ARGS)

clean:
	rm -rf .build
