PYTHON ?= python3
BIN := .venv/bin
C_FILES := $(shell find csrc scheduler flightsw examples tests benchmarks -name '*.[ch]')
C_CHECK := -std=c11 -D_GNU_SOURCE -O2 -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror \
	-Icsrc -Ischeduler -Iflightsw/include

.PHONY: run test lint format bench clean

run: .venv/built
	$(BIN)/flightsw run --duration 5

test: .venv/built .venv/has-test
	$(BIN)/pytest -n 2

lint: .venv/built .venv/has-test .venv/has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	for file in $(filter csrc/%.c,$(C_FILES)); do $(CC) $(C_CHECK) -c $$file -o /dev/null || exit 1; done

format: .venv/has-lint
	$(BIN)/ruff check --fix-only --quiet
	$(BIN)/ruff format --quiet
	$(BIN)/clang-format -i $(C_FILES)

bench: .venv/built .venv/has-bench
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv build dist *.egg-info */*.so

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/built: pyproject.toml csrc/extensions.py $(filter csrc/% scheduler/% flightsw/%,$(C_FILES)) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
