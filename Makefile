PYTHON ?= python3
VENV ?= .venv
LOCK ?= requirements/dev.txt
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed
# Python compiles the few modules that are used as it meets them.
PIP_INSTALL := $(BIN)/pip install --quiet --no-compile --no-deps

# Python sources are used in place. These are compiled or copied, so a change means an install.
BUILT_FROM := $(LOCK) pyproject.toml CMakeLists.txt package.xml src/dcem_bringup/nodes.json \
	$(wildcard cmake/* msg/* srv/* action/* launch/*.py sim/*.rviz sim/examples/*)

# A sourced ROS, or another environment's start-up hook, would mix its libraries with the wheels.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH PYTHONPATH LD_LIBRARY_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
# Container images set this. Each node would then compile every library afresh as it starts.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install run test pytest test-long test-install test-versions mutate lint lock colcon

install: $(INSTALLED)

run: $(INSTALLED)
	$(BIN)/dcem up nursery --duration 1h --speed 25 --skip-idle

test: $(INSTALLED)
	$(MAKE) --jobs 2 --no-print-directory lint pytest

# One more than two cores' worth, since several tests only wait on real time.
pytest: $(INSTALLED)
	$(BIN)/pytest --numprocesses 3 --dist worksteal

test-long: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 -m long

# Installs by pip into empty environments, and as on a robot. Each takes minutes.
test-install: $(INSTALLED)
	$(BIN)/pytest tests/install -m install

# For example: make test-versions VERSIONS="lowest kilted" TESTS=tests/ros
test-versions: $(INSTALLED)
	$(BIN)/pip install --quiet uv
	$(BIN)/python scripts/try_versions.py $(VERSIONS) --tests $(TESTS)

mutate: $(INSTALLED)
	$(BIN)/pip install --quiet --constraint $(LOCK) cosmic-ray
	$(BIN)/python scripts/mutate.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Does not wait for an install, which fails if the lock lacks a new build requirement.
lock: | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/python scripts/lock.py $(UPGRADE)

# Builds ros2_ws/ on the ROS wheels and libraries in .venv, for a machine that has no other ROS.
colcon: $(INSTALLED)
	$(BIN)/pip install --quiet --constraint $(LOCK) \
		colcon-core colcon-ros colcon-cmake colcon-bash colcon-recursive-crawl
	. $(BIN)/activate && cd ros2_ws && colcon build --cmake-args -DDCEM_LIBRARIES=none

$(BIN)/pip:
	@PYTHON=$(PYTHON) sh scripts/check_prerequisites.sh
	$(PYTHON) -m venv $(VENV)

$(INSTALLED): $(BUILT_FROM) | $(BIN)/pip
	@echo "Installing ROS 2 and compiling dcem's messages. The first time takes a few minutes."
	@# empy has no wheel, so it is built, and by the locked setuptools.
	$(PIP_INSTALL) --constraint $(LOCK) setuptools
	$(PIP_INSTALL) --constraint $(LOCK) --no-build-isolation empy
	$(PIP_INSTALL) --requirement $(LOCK)
	@# An isolated build would fetch tools that are not locked, and compile everything each time.
	$(PIP_INSTALL) --no-build-isolation --config-settings build-dir=$(VENV)/build --editable .
	touch $@
