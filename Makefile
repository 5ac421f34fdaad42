# Each target sets up what it needs, in .venv. PYTHON must be 3.11 to 3.13.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo rehearsal test test-quick lint docs benchmarks system-packages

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

system-packages:
	@scripts/install-packages netconfd yanglint chromium sshd ssh git \
	  clang ip ethtool iperf3 ping ovs-vswitchd || \
	  echo 'Going on without them: the tests that need them are skipped, and listed at the end.'

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
