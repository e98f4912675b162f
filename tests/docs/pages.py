"""Runs a Markdown page as its reader would: every block in order, in one shell.

| Fenced block | Is |
|---|---|
| One whose first line is `# name.ext` or `// name.ext` | That file. Another block must name it |
| `sh`, `python` | Run. Every command must exit 0, so a page shows a failure with `|| echo` |
| `text` | Lines that the block before prints, in order. `...` stands for any part of a line |
| One with no language | A picture, and passed over |
"""

import contextlib
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

from tests.support import ROOT

FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
DEFAULT_ENDPOINTS = re.compile(r"tcp://127\.0\.0\.1:(987[2-5])")
OTHER_PORTS = re.compile(r"(?:tcp|udp)://127\.0\.0\.1:(\d{4,5})")
NAMED = re.compile(r"(?:#|//) ([\w./-]+\.\w+)\n")
MOVE_DEFAULTS = """
from flightsw.bus import endpoints as defaults

for name in ("ENDPOINT", "COMMAND_ENDPOINT", "SOURCE_ENDPOINT", "INPUT_ENDPOINT"):
    setattr(defaults, name, "ipc://{folder}/" + getattr(defaults, name).rpartition(":")[2])
"""
START_PANEL = """
flightsw panel --port 0 2>panel.log &
until grep -qs "the panel is at" panel.log; do kill -0 $!; sleep 0.1; done
"""


@dataclass(frozen=True)
class Block:
    place: str
    language: str
    text: str


def follow(page):
    """Raises AssertionError at the first block that fails, or prints other than the page shows."""
    with tempfile.TemporaryDirectory() as name:  # short enough for a socket's path
        folder = Path(name)
        clone = make_clone(folder)
        blocks = read_blocks(page, with_free_ports(moved(page.read_text(), folder)))
        assert_files_are_used(blocks)
        steps = [block for block in blocks if block.language != "text"]
        outputs = {block: folder / f"{number}.out" for number, block in enumerate(steps)}
        script = [f"{{\n{as_shell(block)}\n}} >{outputs[block]} 2>&1" for block in steps]
        status = run_shell("\n".join(script), clone, folder)
        printed = {block: path.read_text() for block, path in outputs.items() if path.exists()}

    last = [*printed][-1]
    assert status == 0, f"{last.place}: exit {status} from\n{last.text}\n{printed[last]}"
    assert len(printed) == len(steps), f"{last.place} ended the shell"
    output = ""
    for block in blocks:
        if block.language == "text":
            assert_shown(block, output)
        else:
            output = printed[block]


def read_blocks(page, text):
    return [
        Block(f"{page.name}:{len(text[: found.start()].splitlines()) + 1}", *found.groups())
        for found in FENCE.finditer(text)
        if found[1]
    ]


def moved(text, folder):
    """The default ports may be in use, so each becomes a socket in the folder."""
    return DEFAULT_ENDPOINTS.sub(rf"ipc://{folder}/\1", text)


def with_free_ports(text):
    """Any other port of an address becomes a free one, wherever its number stands."""
    with contextlib.ExitStack() as held:
        for port in set(OTHER_PORTS.findall(text)):
            free = held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            text = re.sub(rf"\b{port}\b", str(free), text)
    return text


def assert_files_are_used(blocks):
    for block in blocks:
        if named := NAMED.match(block.text):
            others = "".join(other.text for other in blocks if other is not block)
            assert Path(named[1]).stem in others, f"{block.place}: nothing uses {named[1]}"


def untracked(folder, _):
    """What a reader has left there by following the pages. Nothing, if git cannot tell."""
    if not shutil.which("git"):
        return []
    command = ["git", "ls-files", "--others", "--directory", "-z"]
    listed = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
    return [name.rstrip("/") for name in listed.split("\0")]


def make_clone(folder):
    clone = folder / "clone"
    shutil.copytree(ROOT / "examples", clone / "examples", ignore=untracked)
    for path in (clone / "examples").rglob("*.py"):
        path.write_text(moved(path.read_text(), folder))
    (clone / ".venv").symlink_to(sys.prefix)
    (folder / "sitecustomize.py").write_text(MOVE_DEFAULTS.format(folder=folder))
    return clone


def as_shell(block):
    if named := NAMED.match(block.text):
        return f"printf %s {shlex.quote(block.text)} >{named[1]}"
    if block.language == "python":
        return f"python -c {shlex.quote(block.text)}"
    assert block.language == "sh", f"{block.place}: begin it with its file's name, as # name.ext"
    return "\n".join(map(stand_in, block.text.splitlines()))


def stand_in(line):
    """The line, unless it would install, run these tests again or need a fixed port."""
    match line.partition(" #")[0].split():
        case ["make", "run"]:
            return recipe("run")[-1]
        case ["make", target]:
            assert recipe(target), f"make {target} does nothing"
            return ":"
        case ["pip", "install", what]:
            assert_installable(what.strip("\"'"))
            return ":"
        case ["." | "source", ".venv/bin/activate"] | ["python3", "-m", "venv", ".venv"]:
            return ":"
        case ["flightsw", "panel", "&"]:
            return START_PANEL
        case ["flightsw", "panel"]:
            return f"{START_PANEL}\nkill $!"
        case ["wait"]:
            return "wait $!"  # which gives the job's exit status
        case ["make" | "pip" | "git" | "sudo", *_]:
            raise AssertionError(f"no stand-in for: {line}")
    return line


def recipe(target):
    command = ["make", "--dry-run", "--no-print-directory", target]
    return subprocess.check_output(command, cwd=ROOT, text=True).splitlines()


def assert_installable(what):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    found = re.fullmatch(r"\.(?:\[(.+)\])?", what)
    assert found, f"{what} is not this project"
    for extra in found[1].split(",") if found[1] else ():
        assert extra in project["optional-dependencies"], f"there is no extra named {extra}"


def run_shell(script, clone, folder):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)]),
        "PYTEST_ADDOPTS": "--assert=plain",  # moving the ports has imported flightsw already
    }
    command = ["bash", "-e", "-c", script]
    with subprocess.Popen(
        command, cwd=clone, env=environment, stdin=subprocess.DEVNULL, start_new_session=True
    ) as shell:
        try:
            return shell.wait(timeout=240)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)


def assert_shown(block, output):
    unread = (" ".join(line.split()) for line in output.splitlines())
    for line in filter(str.strip, block.text.splitlines()):
        pattern = ".*".join(map(re.escape, " ".join(line.split()).split("...")))
        if line.strip() != "...":
            is_printed = any(re.fullmatch(pattern, printed) for printed in unread)
            assert is_printed, f"{block.place}: {line!r} is not in\n{output}"
