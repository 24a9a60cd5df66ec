PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

# Python sources are used in place. These are compiled or copied, so a change means an install.
BUILT_FROM := pyproject.toml CMakeLists.txt package.xml src/dcem_bringup/nodes.json \
	$(wildcard cmake/* msg/* srv/* action/* launch/*.py sim/*.rviz sim/examples/*)

# A sourced ROS, or another environment's start-up hook, would mix its libraries with the wheels.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH PYTHONPATH LD_LIBRARY_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: install run test pytest test-long test-install mutate lint colcon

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

# Builds the last commit again and installs it into empty environments, which takes minutes.
test-install: $(INSTALLED)
	$(BIN)/pytest tests/install -m install

mutate: $(INSTALLED)
	$(BIN)/pip install --quiet cosmic-ray
	$(BIN)/python scripts/mutate.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Builds ros2_ws/ on the ROS wheels, for a machine that has no other ROS.
colcon: $(INSTALLED)
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")' > .venv/build-requirements.txt
	$(BIN)/pip install --quiet -r .venv/build-requirements.txt \
		cmake colcon-core colcon-ros colcon-cmake colcon-bash colcon-recursive-crawl
	. $(BIN)/activate && cd ros2_ws && colcon build

$(INSTALLED): $(BUILT_FROM)
	@PYTHON=$(PYTHON) sh scripts/check_prerequisites.sh
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Installing ROS 2 and compiling dcem's messages. This takes a few minutes."
	@# Python compiles the few modules that are used as it meets them.
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@
