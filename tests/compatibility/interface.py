"""The public interface as lines of text. `python -m tests.compatibility.interface` prints them."""

import inspect
from importlib.metadata import entry_points

import msgspec.inspect
import typer.main

import flightsw
import hil
import scheduler
from flightsw.bus.messages import TOPICS
from flightsw.cli import application
from flightsw.scenario import _Document

ONLY_GIVEN = {"Analysis", "Context", "TaskStats", "Tick"}
"""Users are handed these, and never make one."""


def python_names():
    for package in (flightsw, hil, scheduler):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            yield path
            if inspect.isclass(thing) and issubclass(thing, Exception):
                continue
            if name in ONLY_GIVEN:
                yield from (f"{path}.{field}" for field in getattr(thing, "__annotations__", ()))
            else:
                yield from arguments(path, thing)
            for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                if not member.startswith("_"):
                    yield f"{path}.{member}"
                    if inspect.isfunction(value):
                        yield from arguments(f"{path}.{member}", value)


def arguments(path, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name != "self":
            is_placed = argument.kind < argument.VAR_POSITIONAL
            yield f"{path}({argument.name}{f' at {place}' if is_placed else ''})"


def flags():
    for name, command in typer.main.get_command(application()).commands.items():
        yield f"flightsw {name}"
        for option in command.params:
            yield from (f"flightsw {name} {flag}" for flag in option.opts if flag.startswith("--"))


def keys(path, kind):
    if isinstance(kind, msgspec.inspect.StructType):
        for field in kind.fields:
            yield f"{path}.{field.encode_name}"
            yield from keys(f"{path}.{field.encode_name}", field.type)
    elif isinstance(kind, msgspec.inspect.LiteralType):
        yield from (f"{path} = {value!r}" for value in kind.values)
    else:
        for inner in (*getattr(kind, "types", ()), getattr(kind, "item_type", None)):
            yield from keys(path, inner) if inner else ()


def scenario_keys():
    yield from keys("scenario", msgspec.inspect.type_info(_Document))
    for source in entry_points(group="flightsw.sources"):
        yield from keys(f"scenario.imu[{source.name}]", msgspec.inspect.type_info(source.load()))


def fields():
    return (
        f"topic {topic.name}.{field.name}" for topic in TOPICS.values() for field in topic.fields
    )


def interface():
    return {*python_names(), *flags(), *scenario_keys(), *fields()}


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
