"""The page in headless Chromium. Geometry is read off the screen, where y points down."""

import math
import re
import shutil
import signal

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.hil.displays.bench import ATTITUDE, HEALTH, MARKUP, NAV, Panel, event
from tests.support import Running, require

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
INSTRUMENTS = ("adi", "speed", "height", "hsi", "map")
# 9°/s between the ramps: at 60 m/s a coordinated turn banks by atan(v ω / g), which is 43.9°.
TURN = """
[imu]
start_speed_mps = 60
rate_hz = 256
[[imu.segments]]
duration_s = 100.5
ramp_s = 0.5
turn_deg = 900
"""
GEOMETRY = """() => {
  const on = (id, x, y) => {
    const point = new DOMPoint(x, y).matrixTransform(document.getElementById(id).getScreenCTM());
    return [point.x, point.y];
  };
  const mark = (id, text) => {
    const box = [...document.querySelectorAll(`#${id} text`)]
      .find((label) => label.textContent === text)?.getBoundingClientRect();
    return box && [box.x + box.width / 2, box.y + box.height / 2];
  };
  return {
    heading: parseInt(document.getElementById("heading").textContent),
    isLive: ["adi", "map"].every((id) => document.getElementById(id).dataset.status === "live"),
    nose: on("adi", 0, 0), left: on("horizon", -100, 0), right: on("horizon", 100, 0),
    pointer: on("bank-pointer", 0, -190), marker: on("flight-path", 0, 0),
    hub: on("hsi", 0, 0), north: mark("card", "N"), track: on("track-pointer", 0, -100),
    wind: on("wind-arrow", 0, -90), here: on("map", 0, 0), origin: on("origin", 0, 0),
    faster: mark("speed-tape", "110"), higher: mark("height-tape", "1300"),
  };
}"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    require(chromium, "Chromium")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def page(browser):
    """Fails a test whose page throws, breaks its own policy or asks anyone else for anything."""
    with browser.new_page(viewport={"width": 1440, "height": 900}) as made:
        faults, hosts = [], set()
        made.on("pageerror", lambda error: faults.append(error))
        made.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
        made.on("request", lambda request: hosts.add(request.url.split("/")[2]))
        yield made
        assert (faults, len(hosts)) == ([], 1)


def geometry(page, holds=lambda seen: True):
    for _ in range(600):
        if (seen := page.evaluate(GEOMETRY))["isLive"] and holds(seen):
            return seen
        page.wait_for_timeout(50)
    raise AssertionError(seen)


def clockwise_deg(centre, point):
    """From straight up."""
    return math.degrees(math.atan2(point[0] - centre[0], centre[1] - point[1]))


def expect_flags(page, cause):
    for name in INSTRUMENTS:
        expect(page.locator(f"#{name} > .flag")).to_contain_text(cause)
        expect(page.locator(f"#{name} > .flag")).to_be_visible()
        expect(page.locator(f"#{name} > .data")).to_be_hidden()


def test_it_follows_a_banked_turn_and_flags_the_stopped_publisher(page, tmp_path):
    (tmp_path / "turn.toml").write_text(TURN)
    bank_deg = math.degrees(math.atan(60 * math.radians(9) / 9.80665))
    with Running("run", tmp_path / "turn.toml") as flight, Panel(flight.endpoint) as panel:
        page.goto(panel.url)
        expect(page.locator("#roll")).to_have_text(re.compile(r"4[34]\.\d° R"))
        expect(page.locator("#turn")).to_have_text("9.0°/s R")
        first = geometry(page)
        later = geometry(page, lambda seen: seen["heading"] != first["heading"])
        assert 0 < (later["heading"] - first["heading"]) % 360 < 180
        for seen in (first, later):
            # With the right wing down, the pilot sees the horizon's right end rise.
            horizon_deg = clockwise_deg(seen["left"], seen["right"])
            assert horizon_deg == pytest.approx(90 - bank_deg, abs=1)
            assert clockwise_deg(seen["nose"], seen["pointer"]) == pytest.approx(-bank_deg, abs=1)
            north_deg = clockwise_deg(seen["hub"], seen["north"])
            assert abs(math.remainder(north_deg + seen["heading"], 360)) < 2
        expect(page.locator("#speed-value")).to_have_text("60.0")
        expect(page.locator("#tasks")).to_contain_text("strapdown")
        expect(page.locator("#topics tr", has_text="motion")).to_contain_text("live")
        expect(page.locator(".flag:visible")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollHeight") <= 900
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        flight.kill()
        expect_flags(page, "STALE")


def test_each_symbol_stands_on_the_side_that_a_pilot_expects(page, publisher):
    """Nose 10° up on 080°, climbing 2.9° along 090° in a north wind, over the date line."""
    with Panel(publisher.endpoint) as panel:
        publisher.await_subscriber()
        publisher.send("nav", NAV | {"lon_deg": 179.99})
        publisher.repeated = {"nav": NAV | {"lon_deg": -179.99}, "attitude": ATTITUDE}
        page.goto(panel.url)
        seen = geometry(page, lambda seen: seen["origin"][0] < seen["here"][0] - 50)
        expect(page.locator("#wind")).to_have_text("000° 10.0 m/s")
        expect(page.locator("#climb")).to_have_text("+5.0")
        expect(page.locator("#latitude")).to_have_text("33.50000° S")
        expect(page.locator("#outer-range")).to_have_text("2 km")  # 0.02° there is 1.85 km
        px_per_deg = (seen["left"][1] - seen["nose"][1]) / 10
        right_deg, down_deg = ((seen["marker"][k] - seen["nose"][k]) / px_per_deg for k in (0, 1))
        assert px_per_deg > 0
        assert (right_deg, down_deg) == pytest.approx((10, 10 - 2.9), abs=0.3)
        assert clockwise_deg(seen["hub"], seen["track"]) == pytest.approx(10, abs=0.1)
        assert clockwise_deg(seen["hub"], seen["wind"]) == pytest.approx(-80, abs=0.1)
        assert clockwise_deg(seen["here"], seen["origin"]) == pytest.approx(-90, abs=0.1)
        assert max(seen["faster"][1], seen["higher"][1]) < seen["nose"][1]

        publisher.repeated = {"nav": NAV, "attitude": ATTITUDE | {"roll_deg": 90}}
        seen = geometry(page, lambda seen: seen["pointer"][0] < seen["nose"][0] - 100)
        rolled_deg = clockwise_deg(seen["nose"], seen["marker"])
        assert rolled_deg == pytest.approx(clockwise_deg((0, 0), (right_deg, down_deg)) - 90, abs=1)


def test_markup_from_the_wire_is_shown_as_text(page, publisher):
    publisher.repeated = {"health": HEALTH | {"mode": MARKUP, f"{MARKUP}.runs": 1}, MARKUP: {}}
    with Panel(publisher.endpoint) as panel:
        publisher.await_subscriber()
        publisher.send("event", event(MARKUP) | {"kind": MARKUP})
        page.goto(panel.url)
        for place in ("#events span", "#events b", "#tasks", "#topics", "#mode"):
            expect(page.locator(place)).to_contain_text(MARKUP)
        expect(page.locator("img[src=x]")).to_have_count(0)


def test_it_flags_invalid_data_and_a_lost_server_and_comes_back_by_itself(page, publisher):
    with Panel(publisher.endpoint) as panel:
        page.goto(panel.url)
        expect_flags(page, "NO DATA")
        publisher.repeated = {"nav": NAV | {"valid": False}, "attitude": {"roll_deg": "level"}}
        expect_flags(page, "INVALID")
        publisher.repeated = {"nav": NAV, "attitude": ATTITUDE}
        expect(page.locator(".flag:visible")).to_have_count(0)
        panel.send_signal(signal.SIGSTOP)  # its connection stays open, and says nothing
        expect_flags(page, "NO LINK")
    with Panel(publisher.endpoint, panel.port) as panel:
        expect(page.locator(".flag:visible")).to_have_count(0)
        panel.terminate()
        expect_flags(page, "NO LINK")
        assert (panel.wait(60), panel.stderr.read()) == (0, "")


def test_a_guidance_task_s_waypoint_is_shown_while_it_is_live(page, publisher):
    guidance = {"range_m": 1234.0, "bearing_deg": 120.0, "cross_track_m": -17.0}
    publisher.repeated = {"nav": NAV, "attitude": ATTITUDE, "guidance": guidance}
    with Panel(publisher.endpoint) as panel:
        page.goto(panel.url)
        expect(page.locator("#to-waypoint")).to_have_text("120° 1.23 km")
        expect(page.locator("#cross-track")).to_have_text("17 m L")
        box = page.locator("#waypoint").bounding_box()
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        assert clockwise_deg(geometry(page)["here"], middle) == pytest.approx(120, abs=1)
        publisher.repeated = {"nav": NAV, "attitude": ATTITUDE}
        expect(page.locator("#steering")).to_be_hidden()
