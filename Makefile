PYTHON ?= python3
BIN := .venv/bin
PACKAGES := model firmware_bridge simulator daemon

.PHONY: demo test test-slow test-arm test-systemd test-home-assistant lint types clean

demo: .venv/demo
	$(BIN)/pvsweep demo

test: lint types
	$(BIN)/pytest -n auto --ignore tests/daemon/fleet -m "not slow"

test-slow: .venv/dev
	$(BIN)/pytest -n auto -m slow

# Needs Debian's mosquitto and postgresql, which it starts on loopback. The tests mostly wait.
.PHONY: test-fleet
test-fleet: .venv/dev
	$(BIN)/pytest -n 4 tests/daemon/fleet
	$(BIN)/python tests/platforms/fleet/trial.py

# Emulation is nine times slower, so the diagnosis, whose tests simulate years, is left out.
test-arm: .venv/dev
	tests/platforms/arm/run.sh -n auto tests/model tests/firmware_bridge tests/daemon/store \
		--ignore tests/model/diagnosis

# These two need root and Debian, and keep what they install under build/.
test-systemd: .venv/dev
	PYTHONPATH=tests $(BIN)/python tests/platforms/systemd/trial.py

test-home-assistant: .venv/dev
	tests/platforms/home_assistant/install.sh $(CURDIR)/build/home-assistant
	unshare --net $(BIN)/python tests/platforms/home_assistant/trial.py build/home-assistant

# These need the AVR tools of docs/firmware.md.
.PHONY: firmware flash test-firmware
firmware:
	$(MAKE) -C firmware_bridge/firmware

flash:
	$(MAKE) -C firmware_bridge/firmware flash

test-firmware: firmware .venv/dev
	$(MAKE) -C firmware_bridge/firmware lint
	$(MAKE) -C tests/firmware/rig library lint
	$(BIN)/pytest -n auto tests/firmware

# Draws the manual's charts and writes its gallery, from the simulator and the diagnosis.
.PHONY: docs
docs: .venv/demo
	$(BIN)/python docs/tools/build.py

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow the package-dir mapping, so it is shown the installed layout.
types: .venv/dev
	mkdir -p build/types/pvsweep
	for package in $(PACKAGES); do ln -sfn ../../../$$package build/types/pvsweep/$$package; done
	$(BIN)/mypy -p pvsweep

clean:
	rm -rf .venv build dist *.egg-info pvsweep-demo

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/demo: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[demo]"
	touch $@

.venv/dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[demo,dev]"
	touch $@ .venv/demo
