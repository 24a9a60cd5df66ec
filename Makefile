PYTHON ?= python3
VENV ?= .venv
LOCK ?= requirements/run.txt
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed
TOOLS := $(VENV)/tools
STEP := @scripts/step.sh

# Python sources are used in place. These are compiled or copied, so a change means an install.
BUILT_FROM := $(LOCK) pyproject.toml CMakeLists.txt package.xml src/dcem_bringup/nodes.json \
	$(wildcard cmake/* msg/* srv/* action/* launch/*.py sim/*.rviz sim/examples/*)

# A sourced ROS, or another environment's start-up hook, would mix its libraries with the wheels.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH PYTHONPATH LD_LIBRARY_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
# Container images set this. Each node would then compile every library afresh as it starts.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install run test pytest test-long test-install test-versions mutate lint lock reference colcon

install: $(INSTALLED)

run: $(INSTALLED)
	$(BIN)/dcem up nursery --duration 1h --speed 25 --skip-idle

test: $(TOOLS)
	$(MAKE) --jobs 2 --no-print-directory lint pytest

# One more than two cores' worth, since several tests only wait on real time.
pytest: $(TOOLS)
	$(BIN)/pytest --numprocesses 3 --dist worksteal

test-long: $(TOOLS)
	$(BIN)/pytest --numprocesses 2 -m long

# Installs by pip into empty environments, and as on a robot. Each takes minutes.
test-install: $(TOOLS)
	$(BIN)/pytest tests/install -m install

# For example: make test-versions VERSIONS="lowest kilted" TESTS=tests/ros
test-versions: $(TOOLS)
	$(BIN)/python scripts/try_versions.py $(VERSIONS) --tests $(TESTS)

mutate: $(TOOLS)
	$(BIN)/pip install --quiet --constraint requirements/dev.txt cosmic-ray
	$(BIN)/python scripts/mutate.py

lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Does not wait for an install, which fails if the lock lacks a new build requirement.
lock: | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/python scripts/lock.py $(UPGRADE)

reference: $(INSTALLED)
	$(BIN)/python scripts/reference.py

# Builds ros2_ws/ on the ROS wheels and libraries in .venv, for a machine that has no other ROS.
colcon: $(INSTALLED)
	$(BIN)/pip install --quiet --constraint $(LOCK) \
		colcon-core colcon-ros colcon-cmake colcon-bash colcon-recursive-crawl
	. $(BIN)/activate && cd ros2_ws && colcon build --cmake-args -DDCEM_LIBRARIES=none

$(BIN)/pip:
	@PYTHON=$(PYTHON) sh scripts/check_prerequisites.sh
	$(STEP) "[1/3] Making $(VENV)" $(PYTHON) -m venv $(VENV)

# An isolated build would fetch tools that are not locked, and compile everything each time.
$(INSTALLED): $(BUILT_FROM) | $(BIN)/pip
	$(STEP) "[2/3] Fetching ROS 2 and the libraries" scripts/fetch.sh $(VENV) $(LOCK)
	$(STEP) "[3/3] Compiling dcem's messages" $(BIN)/pip install --no-compile --no-deps \
		--no-build-isolation --config-settings build-dir=$(VENV)/build --editable .
	@touch $@

$(TOOLS): requirements/dev.txt $(INSTALLED)
	$(STEP) "Fetching the test tools" scripts/fetch.sh $(VENV) $<
	@touch $@
