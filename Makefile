PYTHON ?= python3
PORT ?= 9092
ROUNDS ?= 12
BIN := .venv/bin

.PHONY: demo test quick lint kafka soak bench gpu-check kubernetes-check image-check

demo: .venv/light
	@$(BIN)/gridsieve demo $(ARGS)

test: .venv/installed .venv/node_modules/axe-core
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadgroup $(ARGS)

quick: .venv/installed
	$(MAKE) test ARGS='--ignore tests/integration $(ARGS)'

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

soak: .venv/installed
	$(BIN)/python -m tests.integration.soak $(ROUNDS)

bench: .venv/bench
	$(BIN)/python -m tests.benchmarks.daemon
	$(BIN)/python -m tests.benchmarks.failover
	$(BIN)/python -m tests.benchmarks.files
	$(BIN)/python -m tests.benchmarks.sink
	$(BIN)/python -m tests.benchmarks.export
	$(BIN)/python -m tests.benchmarks.status_page
	$(BIN)/python -m tests.benchmarks.million
	$(BIN)/python -m tests.benchmarks.console

gpu-check: .venv/installed
	$(BIN)/python -m stream.lab.scoring.gpu_check

kubernetes-check: .venv/installed
	$(BIN)/python -m tests.deployment.kubernetes

image-check: .venv/installed
	$(BIN)/python -m tests.deployment.image

kafka:
	@exec deploy/kafka/run.sh $(PORT)

# uv installs several times faster than pip, which is the fallback: it knows pip's settings.
install = UV_NATIVE_TLS=1 $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python $(1) \
	|| $(BIN)/python -m pip install $(1)

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("gridsieve needs Python 3.11 or later: try make PYTHON=python3.12")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

# All but torch, which is nine tenths of a full install. Only training and a GPU need it.
.venv/light: pyproject.toml | $(BIN)/uv
	@$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("$<", "rb"))["project"]["dependencies"], sep="\n")' \
		| grep -v '^torch\b' >$@.txt
	$(call install,--requirement $@.txt)
	$(call install,--no-deps --editable .)
	@touch $@

.venv/installed: pyproject.toml | $(BIN)/uv
	$(call install,--editable '.[dev]')
	@touch $@ .venv/light

# The browser tests check each page's accessibility with it, and say so if it is not there.
.venv/node_modules/axe-core: | .venv/installed
	-npm install --silent --prefix .venv axe-core@4.14.1

.venv/bench: .venv/installed
	$(BIN)/python -m pip install --quiet quixstreams
	@touch $@
