"""Run by `make sanitize` alone: its tests mean nothing unless they load its build."""

import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest


@pytest.mark.parametrize("module", ["flightsw._kernels", "scheduler._executive"])
def test_this_process_and_its_children_load_the_sanitized_module(module):
    path = import_module(module).__file__
    code = Path(path).read_bytes()
    assert b"__asan_report_load8" in code
    assert b"__ubsan_handle_add_overflow_abort" in code
    child = [sys.executable, "-c", f"import {module} as loaded; print(loaded.__file__)"]
    assert subprocess.check_output(child, text=True).strip() == path
