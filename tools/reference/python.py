"""The page of Python names. Signatures are as the source writes them, on any Python."""

import ast
import importlib
import inspect
import re
from collections.abc import Iterator
from typing import Any, get_args

import flightsw
from tools.reference.markdown import code, link, meaning, prose, table
from tools.reference.source import PACKAGES, ROOT, Definition, find, members

_WIDTH = 88
_RESULTS = {"scheduler": {"analysis": "Verdict", "stats": "Spread"}}
"""Classes that a package does not export, but whose objects its results hold."""


def stable_modules() -> list[str]:
    """Those that docs/extending.md promises. There, `.name` is beside the module before it."""
    text = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    section = text.partition("## What you may import")[2].partition("\n## ")[0]
    modules: list[str] = []
    for cell in re.findall(r"^\| (`[^|]+)\|", section, re.MULTILINE):
        for name in re.findall(r"`([\w.]+)`", cell):
            modules.append(modules[-1].rpartition(".")[0] + name if name[0] == "." else name)
    return modules


def blocks() -> Iterator[str]:
    modules = {name: importlib.import_module(name) for name in (*PACKAGES, *stable_modules())}
    yield "# Python"
    yield (
        "This page lists every public name of the three packages, and then "
        f"{link('the modules for extensions', 'Modules for extensions')}."
    )
    yield table(
        ["Package", "Names"],
        (
            [code(p), ", ".join(link(code(name), f"{p}.{name}") for name in modules[p].__all__)]
            for p in PACKAGES
        ),
    )
    for package in PACKAGES:
        yield f"## `{package}`"
        yield prose(inspect.getdoc(modules[package]) or "")
        for name in modules[package].__all__:
            yield from _in_full(package, name)
        for module, name in _RESULTS.get(package, {}).items():
            yield from _in_full(f"{package}.{module}", name)
    yield "## Modules for extensions"
    yield "These names are [kept in every later release](../extending.md#what-you-may-import)."
    for module in stable_modules():
        yield f"### `{module}`"
        yield prose(inspect.getdoc(modules[module]) or "")
        yield table(["Name", "Meaning"], (_in_brief(module, n) for n in modules[module].__all__))
        for name in modules[module].__all__:
            yield from _described_members(module, name)


def _in_full(module: str, name: str) -> Iterator[str]:
    found, value = find(module, name), getattr(importlib.import_module(module), name)
    text, described = _split_args(found.doc)
    own = members(value) if isinstance(value, type) else {}
    maker = own["__init__"].node if "__init__" in own else found.node
    yield f"### `{module}.{name}`"
    if isinstance(maker, ast.FunctionDef) and value is not flightsw.Context:  # a flight makes it
        yield _signature(name, maker)
        yield meaning(text)
        arguments = [each for each in _arguments(maker) if each != "self"]
        rows = ([code(each), _argument(each, text, described)] for each in arguments)
        yield table(["Argument", "Meaning"], rows)
    else:
        yield _fields_signature(name, value, own)
        yield meaning(text)
    yield _members({n: each for n, each in own.items() if not n.startswith("_")})


def _in_brief(module: str, name: str) -> list[str]:
    found, value = find(module, name), getattr(importlib.import_module(module), name)
    helps = (getattr(each, "help", None) for each in get_args(value))  # of a typer option
    text = found.doc or next(filter(None, helps), "")
    shown = f"{name}{_call(found.node)}" if isinstance(found.node, ast.FunctionDef) else name
    if isinstance(value, int | float | str):
        shown += f" = {_quoted(repr(value))}"
    return [code(shown), meaning(_split_args(text)[0])]


def _described_members(module: str, name: str) -> Iterator[str]:
    """Those of a class for extensions. A table's keys are on the page of keys."""
    value: Any = getattr(importlib.import_module(module), name)
    is_own = isinstance(find(module, name).node, ast.ClassDef)
    if not is_own or getattr(flightsw, name, None) is value:
        return
    keys, base = getattr(value, "__struct_fields__", ()), value.__base__
    inherited = members(base)
    listed = {
        n: member
        for n, member in members(value).items()
        if n[0] != "_" and n not in keys and member != inherited.get(n)
    }
    if listed:
        yield f"#### `{module}.{name}`"
        if any(n[0] != "_" for n in inherited):
            yield f"It also has the members of `{base.__name__}`."
        yield _members(listed)


def _members(own: dict[str, Definition]) -> str:
    """Attributes that one statement sets share a row."""
    rows: dict[ast.stmt, list[str]] = {}
    for name, member in own.items():
        if member.node in rows:
            rows[member.node][0] += f", {code(name)}"
            continue
        node, kind = member.node, None
        if isinstance(node, ast.FunctionDef):
            is_property = any("property" in ast.unparse(each) for each in node.decorator_list)
            name, kind = name if is_property else name + _call(node), node.returns
        elif isinstance(node, ast.AnnAssign):
            kind = node.annotation
        rows[node] = [code(name), _type(kind), meaning(member.doc)]
    return table(["Member", "Type or result", "Meaning"], rows.values())


def _type(node: ast.expr | None) -> str:
    if isinstance(node, ast.BinOp):
        return f"{_type(node.left)} or {_type(node.right)}"
    return code(_written(node).replace(" | ", " or "))


def _split_args(doc: str) -> tuple[str, dict[str, str]]:
    text, _, section = doc.partition("\n\nArgs:\n")
    return text, dict(re.findall(r"^    (\w+): (.*(?:\n     .*)*)", section, re.MULTILINE))


def _argument(name: str, text: str, described: dict[str, str]) -> str:
    return meaning(described.get(name) or ("See above." if f"`{name}`" in text else ""))


def _arguments(node: ast.FunctionDef) -> list[str]:
    given = node.args
    every = (*given.posonlyargs, *given.args, given.vararg, *given.kwonlyargs, given.kwarg)
    return [each.arg for each in every if each]


def _parameters(node: ast.FunctionDef, *, is_typed: bool) -> list[str]:
    given = node.args

    def one(argument: ast.arg, default: ast.expr | None = None) -> str:
        kind = f": {_written(argument.annotation)}" if is_typed and argument.annotation else ""
        equals = " = " if kind else "="
        return argument.arg + kind + (equals + _written(default) if default else "")

    ordered = [*given.posonlyargs, *given.args]
    defaults = [None] * (len(ordered) - len(given.defaults)) + given.defaults
    parts = list(map(one, ordered, defaults))
    if given.posonlyargs:
        parts.insert(len(given.posonlyargs), "/")
    if given.vararg or given.kwonlyargs:
        parts.append("*" + (one(given.vararg) if given.vararg else ""))
    parts += map(one, given.kwonlyargs, given.kw_defaults)
    parts += [f"**{one(given.kwarg)}"] if given.kwarg else []
    return [part for part in parts if part not in ("self", "cls")]


def _call(node: ast.FunctionDef) -> str:
    return f"({', '.join(_parameters(node, is_typed=False))})"


def _signature(name: str, node: ast.FunctionDef) -> str:
    result = f" -> {_written(node.returns)}" if node.returns and node.name != "__init__" else ""
    return _laid_out(name, _parameters(node, is_typed=True), result)


def _fields_signature(name: str, kind: type, own: dict[str, Definition]) -> str:
    """Of a dataclass, if it has a default to show. The table below it has the types."""
    if not hasattr(kind, "__dataclass_fields__"):
        return ""
    parts = []
    for parameter in inspect.signature(kind).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        default = getattr(own[parameter.name].node, "value", None)
        written = "{}" if "default_factory=dict" in _written(default) else _written(default)
        parts.append(parameter.name + (f"={written}" if default else ""))
    return _laid_out(name, parts, "") if any("=" in part for part in parts) else ""


def _laid_out(name: str, parts: list[str], result: str) -> str:
    line = f"    {name}({', '.join(parts)}){result}"
    if len(line) <= _WIDTH:
        return line
    return "\n".join([f"    {name}(", *(f"        {part}," for part in parts), f"    ){result}"])


def _written(node: ast.expr | None) -> str:
    return _quoted(ast.unparse(node)) if node else ""


def _quoted(text: str) -> str:
    return text.replace("'", '"')
