VENV ?= .venv
PYTHON ?= python3
# Extra pip requirements, such as PINS="numpy==1.21.5 scipy==1.8.0".
PINS ?=
OUT ?= out/demo
READY := $(VENV)/.ready
READY_FOR_DEMO := $(VENV)/.ready-for-demo
RECIPE := setup.py $(wildcard requirements/*.txt) scripts/setup.sh scripts/build_messages.py

# The ROS wheels mark their own restart with this; another environment's Python must not inherit it.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

# The matrices are small: more threads would only spin.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: setup demo test lint bench docs pictures

setup: $(READY)

$(READY): $(RECIPE)
	@bash scripts/setup.sh development $(VENV) $(PYTHON) $(PINS)
	@touch $@ $(READY_FOR_DEMO)

$(READY_FOR_DEMO): $(RECIPE)
	@bash scripts/setup.sh demo $(VENV) $(PYTHON) $(PINS)
	@touch $@

demo: $(READY_FOR_DEMO)
	$(VENV)/bin/python -m ekf_localizer.demo --out $(OUT)

test: setup
	$(VENV)/bin/python -m pytest -n 2 --dist loadfile

lint: setup
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

bench: setup
	$(VENV)/bin/python -m benchmarks $(ONLY)

docs: setup
	$(VENV)/bin/python scripts/parameter_reference.py

pictures: setup demo
	$(VENV)/bin/python scripts/report_pictures.py $(OUT)
