# Each target sets up what it needs, in .venv. PYTHON must be 3.11 to 3.13.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo rehearsal test test-quick lint docs benchmarks pins system-packages

demo: .venv/installed ## Plan the backbone example into demo-plan/.
	$(BIN)/rfd-deploy plan inventory/backbone.yaml --out demo-plan

rehearsal: demo .venv/installed-lab ## Push that plan to lab devices and drill it.
	scripts/install-packages netconfd
	$(BIN)/rfd-deploy lab up demo-plan
	trap '$(BIN)/rfd-deploy lab down' EXIT; trap 'exit 130' INT TERM; \
	$(BIN)/rfd-deploy apply demo-plan --devices .rfd-lab/devices.yaml --yes && \
	$(BIN)/rfd-deploy lab drill demo-plan

test: system-packages lint docs .venv/installed-bpf ## Run every check and test.
	$(BIN)/python -m compileall -q plugin
	$(BIN)/pytest -n 4 --dist loadgroup

test-quick: .venv/installed-dev ## Run the tests that need no system package, in under a minute.
	RFD_TEST_TIER=quick $(BIN)/pytest -n 2 --dist loadgroup -m 'not slow' -rfE

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pyang --lint --strict -Werror yang/rfd-forwarding.yang

docs: .venv/installed-dev ## Build the manual into site/.
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

benchmarks: system-packages .venv/installed-dev ## Take the figures of docs/reference/benchmarks.md.
	missed=0; for name in decomposition planning routing headers joint apply small_change soak dataplane switch report what_if; do \
	  echo "== $$name"; $(BIN)/python -m benchmarks.$$name || missed=1; \
	done; exit $$missed

pins: ## Pin the newest versions that pyproject.toml allows. Use the oldest supported Python.
	$(PYTHON) -m venv --clear .venv-pins
	.venv-pins/bin/pip install --quiet --disable-pip-version-check '.[dev,bpf]'
	{ echo '# The versions that development and CI use. `make pins` writes this file.'; \
	  .venv-pins/bin/pip freeze --exclude rfd-deploy; } > constraints.txt
	rm -r .venv-pins

system-packages:
	@scripts/install-packages netconfd yanglint chromium sshd ssh git \
	  clang ip ethtool iperf3 ping ovs-vswitchd || \
	  echo 'Going on without them: the tests that need them are skipped, and listed at the end.'

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(INSTALL) --editable '.[$*]'
	touch $@
