"""Importing the Python that a file of settings names."""

import importlib.util
import re
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from flightsw.errors import InputError


def load_function(call: str, folder: Path, modules: dict[Path, ModuleType] | None = None) -> Any:
    """The Python function that "file.py:name" or "package.module:name" names."""
    home, _, name = call.rpartition(":")
    if not (home and name):
        raise InputError(f"write FILE.py:FUNCTION or MODULE:FUNCTION, not {call!r}")
    path = (folder / home).resolve()
    if home.endswith(".py") and not path.is_file():
        raise InputError(f"{path}: no such file")
    modules = {} if modules is None else modules
    try:
        if path not in modules:
            modules[path] = _run(path) if home.endswith(".py") else importlib.import_module(home)
    except (Exception, SystemExit) as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        place = f"{home}:{lines[-1]}" if lines else home
        raise InputError(f"cannot import {place}: {type(error).__name__}: {error}") from None
    function = getattr(modules[path], name, None)
    if not callable(function):
        raise InputError(f"{home} has no function {name!r}")
    return function


def _run(path: Path) -> ModuleType:
    """Run a file afresh, with its neighbours importable as they are for a script."""
    spec = importlib.util.spec_from_file_location(f"_flightsw_user_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec.loader.exec_module(module)
    return module


def named_files(value: object, folder: Path) -> Iterator[Path]:
    """Every text in plain values, as the file that it names: FILE, FILE:NAME or MODULE:NAME."""
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from named_files(item, folder)
    elif isinstance(value, str):
        home = value.rpartition(":")[0]
        module = getattr(sys.modules.get(home), "__file__", None)
        archive = re.sub(r"(?i)(\.zip)/.*", r"\1", value)
        yield from (folder / name for name in (value, home, module, archive) if name)
