"""The `filter` topic: what an engineer needs to judge the filter by."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from flightsw.aids.aid import Aid, Extra
from flightsw.aids.gnss import DELAY
from flightsw.bus.messages import AID_STATUS, FILTER, NAME, Field, Topic
from flightsw.filter.gate import InnovationGate
from flightsw.filter.kalman import Kalman

BIAS_FIELDS = [field.name for field in FILTER.fields if field.name.startswith(("gyro", "accel"))]
_UNITS = {"m": "m", "mps": "m/s", "rad": "rad", "s": "s", "ut": "µT"}


def filter_topic(aids: Mapping[str, Aid]) -> Topic:
    fields = list(FILTER.fields)
    for name, aid in aids.items():
        fields += [replace(field, name=f"{name}_{field.name}") for field in AID_STATUS]
        for label, parts in aid.RESIDUALS.items():
            meaning = f"Its last {label}, measured less predicted"
            fields += [_number(f"{name}_residual_{part}", meaning) for part in parts]
        for extra in _published(aid):
            meaning = "The whole delay, with `delay_s`" if extra.name == DELAY else "A learnt state"
            fields += [
                _number(extra.name, meaning),
                _number(f"sd_{extra.name}", "Its standard deviation"),
            ]
    return replace(FILTER, fields=tuple(fields))


def status_fields(
    aids: Mapping[str, Aid], gate: InnovationGate, kalman: Kalman | None
) -> Iterator[tuple[str, object]]:
    """Those that the gate and the filter have so far, in no order."""
    for name, aid in aids.items():
        fits = gate.last_fits.get(name, ())
        counts = gate.used[name], gate.rejected[name], gate.ignored[name]
        sigmas = max((fit.sigmas for fit in fits), default=0.0)
        values = (gate.verdicts.get(name, "none"), *counts, sigmas)
        yield from zip((f"{name}_{field.name}" for field in AID_STATUS), values, strict=True)
        for fit in fits if sigmas < 1e12 else ():
            parts = (f"{name}_residual_{part}" for part in aid.RESIDUALS.get(fit.seen.label, ()))
            yield from zip(parts, fit.seen.residual.tolist(), strict=False)
        for extra in _published(aid) if kalman else ():
            assert kalman
            index, stated = kalman.index[extra.name], aid.delay_s * (extra.name == DELAY)
            yield extra.name, kalman.x.item(index) + stated
            yield f"sd_{extra.name}", max(kalman.p.item(index, index), 0.0) ** 0.5
    if kalman:
        biases, sds = kalman.biases()
        yield from zip(BIAS_FIELDS, biases.tolist(), strict=True)
        yield from zip((f"sd_{name}" for name in BIAS_FIELDS), sds.tolist(), strict=True)


def _published(aid: Aid) -> list[Extra]:
    return [extra for extra in aid.extras() if NAME.fullmatch(f"sd_{extra.name}")]


def _number(name: str, meaning: str) -> Field:
    return Field(name, meaning, _UNITS.get(name.rpartition("_")[2], ""))
