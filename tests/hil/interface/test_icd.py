import json
import math
import runpy
import subprocess

import jsonschema
import msgpack
import pytest

import hil
from flightsw import Flight, InputError
from flightsw.recording.reader import Recording
from hil.interface.markdown import EVENT_KINDS
from tests.support import ROOT, cli, compile_c

messages = runpy.run_path(str(ROOT / "examples/interface/supplier.py"))["messages"]
NAV = next(fields for topic, fields in messages(1, 0) if topic == "nav")
SCENARIO = {
    "outputs": {"control": {"rate_hz": 50, "resolution": "r977"}},
    "tasks": [
        {"call": "absent.py:f", "rate_hz": 7, "topic": "radar", "fields": ["range_m", "int"]}
    ],
}
READER = r"""
#include "flightsw_icd.h"
#include <stdio.h>
int main(void) {
    static unsigned char map[1 << 17];
    size_t size = fread(map, 1, sizeof map, stdin);
    flightsw_nav_message m;
    for (size_t cut = 0; cut < size; cut++)
        if (flightsw_decode_nav(map, cut, &m))
            return 2;
    if (!flightsw_decode_nav(map, size, &m))
        return 1;
    printf("%lld %lld %d %.17g %.17g", (long long)m.seq, (long long)m.release_ns, m.valid,
           m.height_m, m.drift_deg);
}
"""


def test_the_document_in_the_docs_is_current():
    current = (ROOT / "docs/icd.md").read_text()
    assert cli("icd").stdout == current, "run: flightsw icd > docs/icd.md"


def test_every_listed_event_kind_is_one_that_the_code_posts():
    files = [p for name in ("scheduler", "flightsw", "hil") for p in (ROOT / name).rglob("*.py")]
    code = "".join(path.read_text() for path in files if path.parent.name != "interface")
    assert [kind for kind in EVENT_KINDS if f'"{kind}"' not in code] == []


def test_a_scenario_gives_its_rates_and_topics_without_running_its_code():
    text = hil.icd(SCENARIO)
    assert "## control\n\nSent at 50 Hz. ΔV comes in steps of 0.0097536 m/s." in text
    assert "## radar\n\nSent at 7 Hz." in text
    assert "#define FLIGHTSW_RADAR_RATE_HZ 7.0" in hil.icd(SCENARIO, format="c")
    with pytest.raises(InputError, match="Did you mean 'json-schema'"):
        hil.icd(format="jsonschema")


def test_the_schema_admits_our_messages_and_a_supplier_s_and_no_bad_one(tmp_path):
    schema = json.loads(hil.icd(format="json-schema"))
    jsonschema.Draft202012Validator.check_schema(schema)
    Flight(clock="virtual", endpoint=None, duration_s=0.1, record=tmp_path / "a.mcap").run()
    ours = {r.topic: msgpack.unpackb(r.payload) for r in Recording(tmp_path / "a.mcap")}
    for topic, fields in (*ours.items(), *dict(messages(0.1, 0)).items()):
        if topic not in ("imu", "truth"):
            jsonschema.Draft202012Validator(schema["$defs"][topic]).validate(fields)
    whole = jsonschema.Draft202012Validator(schema)
    assert whole.is_valid(NAV)
    assert not whole.is_valid(NAV | {"heading_deg": 360})


@pytest.fixture(scope="module")
def decode(tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    (folder / "flightsw_icd.h").write_text(hil.icd(SCENARIO, format="c"))
    (folder / "reader.c").write_text(READER)
    flags = ("-std=c99", "-Wpedantic", "-Wconversion", "-Wshadow")
    program = compile_c(folder / "reader.c", folder / "reader", *flags)

    def run(fields, **options):
        done = subprocess.run(
            [program], input=msgpack.packb(fields, **options), capture_output=True
        )
        assert done.returncode in (0, 1)
        return [json.loads(word.replace(b"nan", b"NaN")) for word in done.stdout.split()]

    return run


@pytest.mark.parametrize("number", [0, 127, 200, 40_000, 2**31, 2**62 + 1, -1, -33, -200, -(2**40)])
def test_the_c_decoder_reads_every_encoding_of_an_integer(decode, number):
    found = decode(NAV | {"release_ns": number, "height_m": number})
    assert (found[1], float(found[3])) == (number, float(number))


def test_the_c_decoder_passes_over_what_a_later_version_adds(decode):
    added = [None, "é" * 200, b"\xa3seq", {"seq": [9, {"a": 1.5}]}, list(range(300))]
    added += [msgpack.ExtType(1, b"x" * size) for size in (1, 3, 16, 300)]
    fields = {f"new_{n}": value for n, value in enumerate(added)} | dict(reversed(NAV.items()))
    fields |= {"seq": 7.0, "valid": 1, "height_m": -2.5, "height": 3}
    *found, absent = decode(fields, use_single_float=True)
    assert found == [7, 0, 1, -2.5]
    assert math.isnan(absent)


def test_the_c_decoder_refuses_a_missing_or_mistyped_field(decode):
    assert decode({key: value for key, value in NAV.items() if key != "lat_deg"}) == []
    assert decode(NAV | {"lat_deg": "45"}) == decode(NAV | {"seq": 0.5}) == decode([1, 2]) == []
