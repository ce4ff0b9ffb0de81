PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
KERNEL_GUEST ?= ../shared/tools/kernel-guest

# Tests start hundreds of processes, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo setup test soak lint kernel-test install-test bench mutate screenshots generated

demo: $(READY)
	$(BIN)/benchtui demo

setup: $(READY)

test: $(READY)
	$(BIN)/pytest -q -n auto --dist worksteal -m "not soak" $(ARGS)

soak: $(READY)
	$(BIN)/pytest -q -n 2 --dist worksteal -m soak

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# KERNEL_GUEST runs a command under a Linux kernel with i2c-stub, gpio-sim and pwm-pca9685.
kernel-test: $(READY)
	KERNEL_GUEST_EXTRAS=1 KERNEL_GUEST_CHIPS=0x17,0x30,0x38,0x40,0x41 KERNEL_GUEST_TIMEOUT=1800 $(KERNEL_GUEST) \
		'$(BIN)/pytest -q -m kernel tests/backends/test_kernel.py tests/backends/test_contract.py'

install-test: $(READY)
	.ci/install-test

bench: $(READY)
	$(BIN)/python -m compileall -q benchtui backends
	PYTHONPATH=$(CURDIR):$(CURDIR)/tests $(BIN)/python -m benchmarks $(ARGS)

# mutmut names a module by its path, so it works on a copy with the plug-in at the top.
mutate: $(READY)
	$(BIN)/pip install --quiet --disable-pip-version-check mutmut==3.10.0
	rm -rf build/mutate && mkdir -p build/mutate
	cp -r pyproject.toml benchtui backends/benchtui_ftdi profiles tests build/mutate
	cd build/mutate && ../../$(BIN)/mutmut run && ../../$(BIN)/mutmut results

screenshots: $(READY)
	$(BIN)/python screenshots/regenerate.py

# Each file is made aside and then moved, so that a failure leaves the old one whole.
generated: $(READY)
	mkdir -p build
	$(BIN)/benchtui init --schema > build/profile.schema.json
	$(BIN)/python docs/make_chips_page.py > build/chips.md
	$(BIN)/benchtui sequence --schema > build/sequence.schema.json
	mv build/profile.schema.json build/sequence.schema.json benchtui/data/
	mv build/chips.md docs/

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "benchtui needs Python 3.11: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@touch $@
