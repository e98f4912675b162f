"""What the source says of a name. Python keeps no attribute's docstring, so this reads the text."""

import ast
import functools
import importlib
import inspect
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
PACKAGES = ("flightsw", "hil", "scheduler")


@dataclass(frozen=True)
class Definition:
    node: ast.stmt
    doc: str


def entry_points(group: str) -> dict[str, Any]:
    """The project's own, in its order, whatever else is installed."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    places = {name: text.split(":") for name, text in project["entry-points"][group].items()}
    return {
        name: getattr(importlib.import_module(module), attribute)
        for name, (module, attribute) in places.items()
    }


def find(module: str, name: str) -> Definition:
    """Where a module's name is defined, following its imports."""
    if found := _in_module(module).get(name):
        return found
    for node in ast.walk(_tree(module)):
        if isinstance(node, ast.ImportFrom) and node.module:
            for alias in node.names:
                if (alias.asname or alias.name) == name:
                    return find(node.module, alias.name)
    raise LookupError(f"{module} neither defines nor imports {name}")


def members(kind: type) -> dict[str, Definition]:
    """A class's attributes and methods, with those that it inherits from our own classes."""
    found: dict[str, Definition] = {}
    for base in reversed(kind.__mro__):
        if base.__module__.partition(".")[0] in PACKAGES:
            node = find(base.__module__, base.__name__).node
            assert isinstance(node, ast.ClassDef)
            for name, own in _in_class(node).items():
                inherited = found[name].doc if name in found else ""
                found[name] = Definition(own.node, own.doc or inherited)
    return found


@functools.cache
def _tree(module: str) -> ast.Module:
    return ast.parse(inspect.getsource(importlib.import_module(module)))


@functools.cache
def _in_module(module: str) -> dict[str, Definition]:
    return _definitions(_tree(module).body)


def _in_class(node: ast.ClassDef) -> dict[str, Definition]:
    found = _definitions(node.body)
    if "__init__" in found and isinstance(init := found["__init__"].node, ast.FunctionDef):
        for name, attribute in _definitions(init.body, "self.").items():
            found.setdefault(name, attribute)
    return found


def _definitions(body: list[ast.stmt], prefix: str = "") -> dict[str, Definition]:
    found = {}
    for node, after in zip(body, [*body[1:], None], strict=True):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found[node.name] = Definition(node, ast.get_docstring(node) or "")
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            for name in map(ast.unparse, getattr(target, "elts", [target])):
                if name.startswith(prefix) and name.removeprefix(prefix).isidentifier():
                    found[name.removeprefix(prefix)] = Definition(node, _text(after))
    return found


def _text(node: ast.stmt | None) -> str:
    match node:
        case ast.Expr(ast.Constant(str(text))):
            return inspect.cleandoc(text)
    return ""
