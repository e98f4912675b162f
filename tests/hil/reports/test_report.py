import base64
import json
import re
import sys
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import hil
from flightsw import Flight, InputError, Task
from flightsw.geo.scoring import position_error_m
from hil.flights import FLIGHTS
from hil.reports.diagnosis import diagnosis
from hil.reports.digest import Digest
from hil.reports.jobs import worst_moment
from hil.trajectory import Trajectory
from tests.support import ANY_PORT, cli, log_scenario, read_csv, simulate

AIDED = {"imu": {"flight": "uav", "grade": "consumer"}, "aids": {"gnss": {}}}
PNG = b"\x89PNG\r\n\x1a\n"
AWKWARD = "<script>$\\nosuch{$&"


class Html(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.addresses = set(), [], []
        self.feed(path.read_text())
        self.text = "|".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts += [data] if data.strip() else []

    def after(self, label, count=1):
        at = self.texts.index(label) + 1
        return self.texts[at : at + count]


def record(path, scenario, duration_s, **options):
    options = {"clock": "virtual", "endpoint": None, "out": path.parent, **options}
    return Flight(scenario, duration_s=duration_s, record=path, **options).run()


def uav_errors_m(folder):
    nav = read_csv(folder / "nav.csv")
    return position_error_m(nav, Trajectory(FLIGHTS["uav"]).states(nav["time_s"]))


def test_a_real_time_flight_gives_every_plot_in_a_page_that_stands_alone(tmp_path):
    flown, trace = tmp_path / "flight.mcap", tmp_path / "trace.json"
    summary = record(flown, AIDED, 1.5, clock="realtime", endpoint=ANY_PORT, trace=trace)
    page, *pictures = hil.report(flown, out=tmp_path / "a.html", png=tmp_path / "p", trace=trace)
    names = ["track", "states", "errors", "residuals-gnss", "biases", "deviations", "smoothed"]
    names += ["latency", "timeline", "jobs", "events"]
    assert [picture.stem for picture in pictures] == names
    html = Html(page)
    inside = [base64.b64decode(a.partition(",")[2]) for a in html.addresses if a[0] != "#"]
    assert inside == [picture.read_bytes() for picture in pictures]
    assert all(picture.startswith(PNG) for picture in inside)
    assert not html.tags & {"script", "link"}
    assert not re.search(r"url\(|@import", html.text)
    assert html.after("motion") == [str(summary["topics"]["motion"]["messages"])]
    assert html.after("strapdown") == [str(summary["tasks"]["strapdown"]["runs"])]
    assert html.after("Largest position error") == [f"{uav_errors_m(tmp_path).max():.3g} m"]

    record(tmp_path / "other.mcap", AIDED, 1)
    with pytest.raises(InputError, match="the trace of another flight"):
        hil.report(tmp_path / "other.mcap", trace=trace)


def test_thinning_leaves_the_figures_of_every_message(tmp_path):
    scenario = {**AIDED, "outputs": {"nav": {"rate_hz": 1000}}}
    record(tmp_path / "f.mcap", scenario, 4.5)
    errors_m = uav_errors_m(tmp_path)
    score = Digest(tmp_path / "f.mcap").solution.score
    assert score.count == 4500
    assert score.max_position_m == pytest.approx(errors_m.max(), abs=1e-6)
    assert score.final_position_m == pytest.approx(errors_m[-1], abs=1e-6)
    assert score.squares[:3].sum() == pytest.approx((errors_m**2).sum())
    for peaks, largest in zip(score.errors, score.largest, strict=True):
        assert len(peaks.columns[1]) < 4100
        assert np.abs(peaks.columns[1]).max() == largest


def test_an_invalid_span_is_marked_and_breaks_the_line(tmp_path):
    fault = {"kind": "invalid", "after_s": 1, "duration_s": 1}
    record(tmp_path / "f.mcap", {"outputs": {"nav": {"faults": [fault]}}}, 3)
    solution = Digest(tmp_path / "f.mcap").solution
    assert solution.invalid.bounds_s == [pytest.approx((1, 2))]
    time_s, height_m = solution.states["height_m"].columns
    assert np.isnan(height_m).tolist() == ((time_s > 0.9) & (time_s < 2)).tolist()
    assert np.isnan(height_m).sum() == 1


def test_a_cut_off_log_flight_says_so_and_leaves_out_what_is_empty(tmp_path):
    samples, start, _ = simulate("uav", 100, 6)
    flown = tmp_path / "log.mcap"
    record(flown, log_scenario(tmp_path, samples, start), 6)
    flown.write_bytes(flown.read_bytes()[: flown.stat().st_size // 2])
    result = cli("report", flown)
    assert (result.returncode, result.stdout) == (0, f"Wrote {tmp_path / 'log.html'}\n")
    text = Html(tmp_path / "log.html").text
    assert "is cut off" in text and "|Track|" in text
    assert not any(
        f"|{title}" in text for title in ("Errors", "Latency", "Jobs", "Biases", "Resid")
    )


@pytest.mark.parametrize(
    ("gnss", "imu", "said"),
    [
        ({}, {}, ["Nothing does."]),
        ({"outages_s": [[10, 20]]}, {}, ["There were no fixes once, for 1[01] s from (9|10) s."]),
        (
            {},
            {"gnss": {"jumps": [{"at_s": 12, "duration_s": 4, "north_m": 90}]}},
            [r"\d+ of \d+ readings of gnss position were rejected, the first at 12.0 s."],
        ),
        (
            {"delay_sd_s": 0.3},
            {"flight": "manoeuvres", "gnss": {"latency_s": 0.3}},
            [r"The fixes are stamped 0.[23]\d s late.*"],
        ),
    ],
)
def test_it_says_what_looks_wrong_and_no_more(tmp_path, gnss, imu, said):
    scenario = {"imu": AIDED["imu"] | imu, "aids": {"gnss": gnss}, "initial": {"position_sd_m": 3}}
    record(tmp_path / "f.mcap", scenario, 30, out=None)
    [remarks] = diagnosis(Digest(tmp_path / "f.mcap"), []).parts
    assert len(remarks.sentences) == len(said), remarks
    assert all(map(re.fullmatch, said, remarks.sentences)), remarks


def test_a_tasks_topic_is_plotted(tmp_path):
    task = Task(
        "law", lambda context: context.publish(x=context.seq), 10, topic="mine", fields=["x"]
    )
    record(tmp_path / "f.mcap", None, 2, tasks=[task])
    assert Digest(tmp_path / "f.mcap").topics["mine"].peaks["x"].columns[1].tolist() == [*range(20)]
    assert "topic-mine" in [p.stem for p in hil.report(tmp_path / "f.mcap", png=tmp_path / "p")]


def test_a_missed_deadline_outranks_a_slower_job_even_in_a_cut_off_trace(tmp_path):
    def job(task, release_us, start_us, duration_us):
        common = {"tid": 1, "args": {"seq": 0}}
        yield {"ph": "i", "name": "release", "ts": release_us, **common}
        yield {"ph": "X", "name": task, "ts": start_us, "dur": duration_us, **common}

    missed = {"ph": "i", "name": "missed deadline", "args": {}}
    events = [*job("slow", 0, 0, 9000), *job("fast", 1e6, 1e6 + 4000, 10), missed]
    events += job("near", 1.01e6, 1.01e6, 5)
    path = tmp_path / "trace.json"
    path.write_text("[\n" + "".join(f"{json.dumps(e)},\n" for e in events) + '{"ph":')
    moment = worst_moment(path, None)
    assert (moment.worst.task, moment.worst.finish_us) == ("fast", 1_004_010)
    assert [job.task for job in moment.jobs] == ["fast", "near"]
    path.write_text("time_s,x\n0,1\n")
    with pytest.raises(InputError, match=r"trace.json:1: not a trace event"):
        worst_moment(path, None)


def test_a_campaigns_own_folder_is_reported(tmp_path):
    sweep = "imu.grade=tactical,consumer"
    options = ("--runs", 3, "--duration", 3, "--workers", 1, "--sweep", sweep, "--json")
    summary = json.loads(cli("campaign", "uav", *options, "--out", tmp_path).stdout)
    (page,) = hil.report(tmp_path)
    assert page == tmp_path / "report.html"
    cep_m = summary["points"][1]["final"]["cep_m"]
    assert Html(page).after("imu.grade = consumer", 3) == ["3", "0", f"{cep_m:.3g}"]


def write_campaign(folder, *values, **changes):
    def point(series):
        statistics = dict.fromkeys(("rms", "p50", "p95", "p99", "max"), series)
        measures = ("horizontal_m", "vertical_m", "velocity_mps", "attitude_deg")
        return {
            "settings": {"key": AWKWARD},
            "runs": 1,
            "failures": [{"run": 7, "error": AWKWARD}],
            "time_s": [1, 2],
            "errors": dict.fromkeys(measures, statistics),
            "cep_m": series,
        }

    summary = {"format_version": 1, "scenario": AWKWARD, "runs": 2, "points": [*map(point, values)]}
    (folder / "summary.json").write_text(json.dumps(summary | changes))
    return folder / "summary.json"


def test_markup_and_dollars_stay_text_and_nulls_are_dashes(tmp_path):
    summary = write_campaign(tmp_path, [None, None], [0, 1e-3], [None, 50])
    page, *pictures = hil.report(summary, out=tmp_path / "c.html", png=tmp_path)
    html = Html(page)
    assert "script" not in html.tags
    assert html.after(f"key = {AWKWARD}", 3) == ["1", "1", "–"]
    assert f"|7|{AWKWARD}" in html.text
    assert html.after("Final CEP") == ["0.001 to 50 m"]
    assert [p.stem for p in pictures] == ["sweep", "sweep-final", "errors-1", "errors-2"]


@pytest.mark.parametrize(
    ("series", "changes", "options", "message"),
    [
        ([1, 2], {"format_version": 2}, {}, "version 2.*Upgrade"),
        ([1, 2], {"points": 3}, {}, r"not a campaign's summary.*points"),
        ([1], {}, {}, "horizontal_m.rms must be as long as time_s"),
        ([1, 2], {}, {"trace": "t.json"}, "Leave --trace out"),
        ([1, 2], {}, {"out": "summary.json"}, r"ending in \.html"),
        ([None, None], {}, {"out": "summary.json/a.html"}, "cannot write"),
        ([None, None], {}, {"png": "plots"}, "nothing to plot"),
    ],
)
def test_bad_input_is_named(tmp_path, series, changes, options, message):
    write_campaign(tmp_path, series, **changes)
    with pytest.raises(InputError, match=message):
        hil.report(tmp_path, **{name: tmp_path / value for name, value in options.items()})


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r"\[plot\]"):
        hil.report("flight.mcap")


def test_an_imu_that_is_mounted_back_to_front_is_suspected(tmp_path):
    samples, start, _ = simulate("uav", 100, 6)
    backwards = replace(start, heading_deg=start.heading_deg + 180)
    scenario = log_scenario(tmp_path, samples, backwards, axes="backward-left-down")
    record(tmp_path / "f.mcap", scenario, 6, out=None)
    assert "back to front" in diagnosis(Digest(tmp_path / "f.mcap"), []).parts[0].sentences[0]
