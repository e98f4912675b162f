"""`flightsw gateway`."""

import json
import sys
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flightsw.bus.endpoints import ENDPOINT
from flightsw.cli.terminal import (
    Endpoint,
    GeoidSeparation,
    Interruption,
    Keys,
    Overwrite,
    StopAfter,
    Variation,
    interruption,
    print_json,
    printable,
)
from flightsw.errors import InputError, unknown

if TYPE_CHECKING:
    from hil.gateways.decoder import Transfer
    from hil.gateways.words import Word

_TARGETS = "udp://HOST:PORT or a file; for nmea also tcp://HOST:PORT (a server) or serial:///dev/X."
_EPOCH = "nmea: when time_s is 0, such as 2025-07-08T12:00:00Z. [default: the computer's clock]"


def gateway(
    action: Annotated[
        str,
        typer.Argument(
            metavar="arinc429|chapter10|mavlink|nmea|udp|decode", help="What to speak, or decode."
        ),
    ],
    source: Annotated[
        str | None,
        typer.Argument(help="For decode: a file of words or Chapter 10, or udp://HOST:PORT."),
    ] = None,
    to: Annotated[str | None, typer.Option(metavar="TARGET", help=_TARGETS)] = None,
    endpoint: Endpoint = ENDPOINT,
    keys: Keys = None,
    duration: StopAfter = None,
    geoid_separation: GeoidSeparation = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="ARINC 429 labels' settings, in TOML.")
    ] = None,
    epoch: Annotated[str | None, typer.Option(metavar="TIME", help=_EPOCH)] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Of NMEA's fixes, datagrams or 1553 messages."),
    ] = None,
    baud: Annotated[
        int | None, typer.Option(metavar="N", help="The serial port's rate. [default: 38400]")
    ] = None,
    system_id: Annotated[
        int | None, typer.Option(metavar="N", help="mavlink: the sender's id. [default: 1]")
    ] = None,
    layout: Annotated[
        str | None, typer.Option(metavar="FILE", help="udp: a layout; or flightgear or xplane.")
    ] = None,
    variation: Variation = None,
    dead_reckoning: Annotated[
        bool, typer.Option("--dead-reckoning", help="nmea: mark every fix as dead reckoning.")
    ] = False,
    insecure: Annotated[
        bool,
        typer.Option("--insecure", help="Allow listening, or a layout's target, beyond loopback."),
    ] = False,
    overwrite: Overwrite = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the counts, or each decoded word, as JSON.")
    ] = False,
) -> None:
    """Translate the bus for other equipment, or decode ARINC 429 and Chapter 10."""
    if action not in (known := {*entry_points(group="flightsw.gateways").names, "decode"}):
        raise InputError(unknown("gateway", action, known))
    with interruption() as signal:
        import hil

        if action == "decode":
            others = (
                to,
                keys,
                geoid_separation,
                epoch,
                rate,
                baud,
                system_id,
                layout,
                variation,
                overwrite or dead_reckoning or None,
            )
            if source is None or endpoint != ENDPOINT or any(o is not None for o in others):
                raise InputError(
                    "decode takes a file of words or udp://HOST:PORT, and no options but "
                    "--settings, --duration, --insecure and --json"
                )
            _decode(source, settings, duration, insecure, as_json, signal)
            return
        if to is None or source is not None:
            raise InputError(f"write `flightsw gateway {action} --to TARGET`, with {_TARGETS}")
        with hil.Gateway(
            action,
            to=to,
            endpoint=endpoint,
            keys=keys,
            geoid_separation_m=geoid_separation,
            settings=settings,
            epoch=epoch,
            rate_hz=rate,
            system_id=system_id,
            baud=baud,
            insecure=insecure,
            overwrite=overwrite,
            layout=layout,
            variation_deg=variation,
            dead_reckoning=dead_reckoning,
        ) as running:
            signal.calls(running.stop)
            _say(f"{action} from {endpoint} to {running.target}")
            counts = running.run(duration)
    if as_json:
        print_json(counts)
    else:
        print(
            "Sent {sent:,} {unit} and dropped {dropped:,}; "
            "heard {heard:,} messages, {invalid:,} invalid".format_map(counts)
            + (f"; {counts['saturated']:,} values saturated" if counts.get("saturated") else "")
        )


def _decode(
    source: str,
    settings: Path | None,
    duration_s: float | None,
    insecure: bool,
    as_json: bool,
    signal: Interruption,
) -> None:
    import hil

    count = bad = transfers = 0
    with hil.Arinc429Decoder(source, settings=settings, insecure=insecure) as decoder:
        signal.calls(decoder.stop)
        _say(f"decoding {decoder.source}")
        for time_s, channel, bus, item, _ in decoder.traffic(duration_s):
            where = {} if channel is None else {"time_s": time_s, "channel": channel, "bus": bus}
            place = f"{time_s:.6f}  {channel}.{bus}  " if where else ""
            print(
                json.dumps(where | item._asdict()) if as_json else place + _line(item), flush=True
            )
            count, transfers = count + 1, transfers + hasattr(item, "command")
            bad += getattr(item, "status", "") == "bad parity"
    hint = ". Are these bare words, of four bytes each?" if bad > count / 4 else ""
    others = f"; {transfers:,} 1553 messages" if transfers else ""
    _say(f"{count - transfers:,} words, {bad:,} with bad parity{others}{hint}")


def _line(item: "Word | Transfer") -> str:
    from hil.gateways.decoder import Transfer

    if isinstance(item, Transfer):
        values = " ".join(f"{name}={value:.9g}" for name, value in (item.values or {}).items())
        return f"1553  {item.command:04X}  {values or f'{len(item.words)} words'}"
    sdi = "-" if item.sdi is None else item.sdi
    value = item.name if item.value is None else f"{item.name:30} {item.value:12.5f} {item.unit}"
    return f"{item.raw:08X}  {item.label}  {sdi}  {item.status:16}  {value}".rstrip()


def _say(text: str) -> None:
    print(f"flightsw: {printable(text)}", file=sys.stderr)
