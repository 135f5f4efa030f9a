PYTHON ?= python3
PORT ?= 9092
BIN := .venv/bin

.PHONY: demo test lint kafka

demo: .venv/installed
	@$(BIN)/gridsieve demo $(ARGS)

test: .venv/installed
	$(BIN)/pytest $(ARGS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

kafka:
	@exec deploy/kafka/run.sh $(PORT)

# uv installs torch several times faster than pip, which is the fallback: it knows pip's settings.
.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("gridsieve needs Python 3.11 or later: try make PYTHON=python3.12")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	UV_NATIVE_TLS=1 $(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[dev]' \
		|| $(BIN)/python -m pip install --editable '.[dev]'
	@touch $@
