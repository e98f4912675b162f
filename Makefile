PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check
C_FILES := $(shell find csrc scheduler flightsw examples tests benchmarks -name '*.[ch]')
C_CHECK := -std=c11 -D_GNU_SOURCE -O2 -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror \
	-Icsrc -Ischeduler -Iflightsw/include

COPY := build/sanitized
MEMORY_CHECK := -O1 -g1 -fno-wrapv -fsanitize=address,undefined,float-cast-overflow \
	-fno-sanitize-recover=all
C_SOURCES := $(filter csrc/%.c,$(C_FILES))
C_PROGRAMS := queue executive pipeline exchange receiver
# Some kernels randomise addresses more widely than the sanitizers allow for.
FIXED_LAYOUT = $(shell setarch -R true 2>/dev/null && echo setarch -R)
SANITIZED_TESTS := tests/c/sanitized.py tests/scheduler/test_releases.py \
	$(addprefix tests/flightsw/,test_arrays.py navigation/test_wide.py inputs/logs/test_parser.py \
	navigation/test_scheduled.py::test_the_scheduler_gives_the_bits_of_navigate_and_its_recording_verifies \
	runtime/test_promises.py::test_outputs_are_the_same_bits_on_both_clocks[400] \
	runtime/test_commands.py::test_reset_restores_outputs_that_a_long_gap_made_invalid \
	inputs/test_stamps.py::test_and_so_it_does_in_real_time \
	inputs/test_stamps.py::test_stamps_of_arrival_serve_navigate_and_a_live_source_too \
	recording/test_blocks.py filter/test_smoother.py::test_a_jump_that_was_followed_is_allowed_for_from_its_beginning \
	inputs/live/test_decoder.py bus/test_layout.py \
	inputs/live/test_udp.py::test_garbage_between_good_datagrams_is_counted_and_dropped \
	inputs/live/test_udp.py::test_a_tasks_input_shares_the_socket_and_its_output_comes_in_the_reply \
	runtime/tasking/test_life.py::test_commands_take_effect_at_the_stated_release_and_replay \
	runtime/tasking/test_exchange.py::test_in_lockstep_the_reply_carries_the_topics_that_are_due \
	runtime/test_user_tasks.py::test_the_c_example_publishes_its_topic \
	runtime/test_user_tasks.py::test_the_c_subscriber_reads_the_bus)

.PHONY: run test test-oldest test-clang test-arm c-tests lint sanitize sanitize-memory \
	sanitize-threads format bench docs dist clean

run: .venv/built
	$(BIN)/flightsw run --duration 5

test: .venv/built .venv/has-test .venv/foxglove
	$(BIN)/pytest -n 3 --dist worksteal

# With each dependency at exactly the lower bound that pyproject.toml gives it.
test-oldest: .venv/foxglove
	rm -rf build/oldest && $(PYTHON) -m venv build/oldest
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+"' pyproject.toml \
		| sed -E 's/"|\[.*\]//g; s/>=/==/' > build/oldest/pins.txt
	PIP_CONSTRAINT=$(CURDIR)/build/oldest/pins.txt build/oldest/bin/pip install --quiet --editable '.[test]'
	build/oldest/bin/pytest -n 3 --dist worksteal

lint: .venv/built .venv/has-test .venv/has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	for file in $(C_SOURCES); do $(CC) $(C_CHECK) -c $$file -o /dev/null || exit 1; done

sanitize: sanitize-memory sanitize-threads

# The tests that reach the most C, on a copy of the packages. CPython leaks at exit by design.
sanitize-memory: .venv/built .venv/has-test
	rm -rf $(COPY) && mkdir -p $(COPY)
	tar -c --exclude='*.so' --exclude=__pycache__ scheduler flightsw hil | tar -x -C $(COPY)
	FLIGHTSW_CFLAGS='$(MEMORY_CHECK)' $(BIN)/python setup.py --quiet \
		build_ext --build-lib $(COPY) --build-temp $(COPY)/objects
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONSAFEPATH=1 PYTHONPATH=$(CURDIR)/$(COPY) $(FIXED_LAYOUT) \
		$(BIN)/pytest -q --capture=sys -o pythonpath='$(COPY) .' $(SANITIZED_TESTS)

sanitize-threads: export TSAN_OPTIONS = halt_on_error=1
sanitize-threads:
	$(MAKE) c-tests KIND=threads FLAGS='-O1 -g -fsanitize=thread' RUNNER='$(FIXED_LAYOUT)'
	$(MAKE) c-tests KIND=posix FLAGS='-O1 -g -fsanitize=thread' RUNNER='$(FIXED_LAYOUT)' \
		SYSTEM='-D_POSIX_C_SOURCE=200809L -DPLAIN_POSIX' C_PROGRAMS=executive \
		C_SOURCES='$(wildcard csrc/os/*.c csrc/executive/*.c)'

test-clang:
	$(MAKE) c-tests KIND=clang CC=clang FLAGS=-O3

# Needs Debian's gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user.
test-arm:
	$(MAKE) c-tests KIND=arm CC=aarch64-linux-gnu-gcc FLAGS='-O3 -static' RUNNER=qemu-aarch64

# All the C, and the test programs that are written in C, as one of the targets above says.
SYSTEM := -D_GNU_SOURCE
C_BUILD = $(CC) -std=c11 $(SYSTEM) $(FLAGS) -Wall -Wextra -Werror -ffp-contract=off -pthread \
	-Icsrc -Ischeduler -Iflightsw/include
C_OBJECTS = $(C_SOURCES:%.c=build/$(KIND)/%.o)
.SECONDARY:

c-tests: $(C_PROGRAMS:%=build/$(KIND)/bin/%)
	for program in $^; do timeout 300 $(RUNNER) $$program || exit 1; done

build/$(KIND)/bin/%: tests/c/%.c $(C_OBJECTS)
	mkdir -p $(@D) && $(C_BUILD) $^ -lm -o $@

build/$(KIND)/%.o: %.c $(filter %.h,$(C_FILES))
	@mkdir -p $(@D) && $(C_BUILD) -c $< -o $@

format: .venv/has-lint
	$(BIN)/ruff check --fix-only --quiet
	$(BIN)/ruff format --quiet
	$(BIN)/clang-format -i $(C_FILES)

bench: .venv/built .venv/has-bench
	$(BIN)/python -m benchmarks $(ONLY)

docs: .venv/has-docs
	$(BIN)/python -m tools.reference
	$(BIN)/mkdocs build --strict

# One wheel for every Python from 3.11, built from the source distribution.
dist: .venv/has-dist
	rm -rf dist build/dist
	$(BIN)/python -m build --outdir build/dist
	PATH=$(CURDIR)/$(BIN):$$PATH auditwheel repair --wheel-dir dist build/dist/*.whl
	cp build/dist/*.tar.gz dist

clean:
	rm -rf .venv build dist *.egg-info */*.so

# Foxglove's schemas, which a test holds our export to. Without npm that test is skipped.
.venv/foxglove: | $(BIN)/pip
	-cd .venv && npm pack --silent @foxglove/schemas@2.1.0 && mkdir foxglove \
		&& tar -xzf foxglove-schemas-2.1.0.tgz -C foxglove

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/built: pyproject.toml csrc/extensions.py $(filter csrc/% scheduler/% flightsw/%,$(C_FILES)) | $(BIN)/pip
	$(PIP_INSTALL) --editable .
	$(BIN)/python -m compileall -q scheduler flightsw hil
	touch $@

# By name, so that pip finds the project installed and does not compile it again.
.venv/has-%: pyproject.toml | .venv/built
	$(PIP_INSTALL) 'flightsw[$*]'
	touch $@
