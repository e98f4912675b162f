"""The page of commands, from the typer application."""

import re
from collections.abc import Iterator
from typing import Any

import typer.main

from flightsw.cli import application
from tools.reference.markdown import code, either, link, prose, table
from tools.reference.source import entry_points

_STATED_DEFAULT = re.compile(r"\s*\[default: (.*)\]")


def blocks() -> Iterator[str]:
    # Typer's classes for these are private, and differ between its releases.
    group: Any = typer.main.get_command(application())
    ours = entry_points("flightsw.commands")
    commands = {
        name: command
        for name, command in sorted(group.commands.items())
        if name in ours or command.callback.__module__.startswith("flightsw.")
    }
    yield "# Commands"
    yield "Every command also takes `--help`. Bad input ends a command with exit status 2."
    yield table(
        ["Command", "What it does"],
        ([link(code(name), f"flightsw {name}"), _summary(c)] for name, c in commands.items()),
    )
    yield "These flags go in place of a command."
    yield _parameters(group)
    for name, command in commands.items():
        arguments = (_usage(each) for each in command.params if _is_argument(each))
        yield f"## `flightsw {name}`"
        yield prose(command.help)
        yield "    " + " ".join(["flightsw", name, *arguments, "[FLAGS]"])
        yield _parameters(command)


def _summary(command: Any) -> str:
    return prose(command.help.partition("\n\n")[0])


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _usage(argument: Any) -> str:
    if argument.nargs == -1:
        return str(argument.metavar or f"[{argument.name.upper()}]...")
    name = str(argument.metavar or argument.name.upper())
    return name if argument.required else f"[{name}]"


def _parameters(command: Any) -> str:
    shown = (each for each in command.params if not each.hidden)
    return table(["Argument or flag", "Takes", "Default", "Meaning"], map(_row, shown))


def _row(parameter: Any) -> list[str]:
    text, takes = parameter.help or "", parameter.metavar or ""
    stated = _STATED_DEFAULT.search(text)
    if _is_argument(parameter):
        name, takes = code(parameter.name.upper()), takes if "|" in takes else ""
        name = name if takes or not parameter.metavar else code(parameter.metavar)
    else:
        name = ", ".join(map(code, [*parameter.opts, *parameter.secondary_opts]))
        takes = "" if parameter.is_flag else takes or parameter.name.upper()
    return [
        name,
        either([code(choice) for choice in takes.split("|")]),
        prose(stated[1]) if stated else _default(parameter),
        prose(_STATED_DEFAULT.sub("", text)),
    ]


def _default(parameter: Any) -> str:
    if parameter.required:
        return "Required"
    if parameter.default is None or parameter.default is False:
        return ""
    if parameter.default is True:
        return code(parameter.opts[0])
    return code(str(parameter.default).removesuffix(".0"))
