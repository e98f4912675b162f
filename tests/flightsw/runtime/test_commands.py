import json
import queue

import msgpack
import pytest
import zmq

import flightsw
from flightsw import Flight, InputError, Task
from tests.support import ANY_PORT, Running, cli, fly, log_scenario, read_csv, simulate


@pytest.mark.parametrize("clock", ["realtime", "virtual"])
def test_pause_holds_at_a_sample_and_step_counts_samples(clock):
    with Flight(endpoint=None, clock=clock, duration_s=1e6) as flight:
        paused_s = flight.command("pause")["time_s"]
        status = flight.command("status")
        assert status["mode"] == "paused"
        assert paused_s * 1024 == pytest.approx(status["samples"], abs=1e-5)

        flight.command("step", samples=512)
        stepped = flight.command("status")
        assert stepped["samples"] == status["samples"] + 512
        sent = [s["topics"]["motion"] for s in (status, stepped)]
        assert sum(sent[1][key] - sent[0][key] for key in ("messages", "skipped")) == 128

        flight.command("resume")
        while flight.command("status")["samples"] == stepped["samples"]:
            pass
        flight.command("stop")
        assert flight.wait(30)["ended"] == "stopped"


def commanded(tmp_path, scenario, at_s, name, **arguments):
    replies = []
    task = Task(
        "operator", lambda _: replies.append(flight.command(name, **arguments)), 0.01, phase_s=at_s
    )
    flight = Flight(
        scenario, clock="virtual", endpoint=None, tasks=[task], out=tmp_path, duration_s=6
    )
    flight.run()
    return replies[0]["time_s"], read_csv(tmp_path / "motion.csv")


def test_set_position_moves_the_solution_when_it_says_and_leaves_the_increments(tmp_path):
    undisturbed = fly(tmp_path / "a", "parked", duration_s=6)[1]["motion"]
    time_s, motion = commanded(
        tmp_path, "parked", 1.01, "set-position", lat_deg=45.0001, lon_deg=10, height_m=100
    )
    assert time_s == 33 / 32
    assert (motion["lat_deg"] > 45.00005).tolist() == (motion["time_s"] >= time_s).tolist()
    assert motion["dv_n_mps"] == pytest.approx(undisturbed["dv_n_mps"], abs=1e-9)


def test_reset_restores_outputs_that_a_long_gap_made_invalid(tmp_path):
    samples, start, _ = simulate("parked", 100, 6)
    scenario = log_scenario(tmp_path, [*samples[:100], *samples[300:]], start)
    time_s, motion = commanded(tmp_path, scenario, 4, "reset", heading_deg=10)
    assert not motion["valid"][(motion["time_s"] > 2.1) & (motion["time_s"] < time_s)].any()
    assert motion["valid"][motion["time_s"] >= time_s].all()
    assert motion["heading_deg"][-1] == pytest.approx(10, abs=0.1)


def test_bad_requests_are_refused_and_the_socket_goes_on():
    with Flight(endpoint=None, command_endpoint=ANY_PORT) as flight:
        endpoint = flight.command_endpoint
        for name, arguments, words in [
            ("paws", {}, "Did you mean 'pause'"),
            ("step", {}, "pause the flight first"),
            ("set-position", {"lat_deg": 1}, "lon_deg"),
            ("reset", {"lat_deg": 91}, "lat_deg must lie"),
            ("reset", {"height_m": float("nan")}, "finite"),
        ]:
            with pytest.raises(InputError, match=words):
                flightsw.command(name, endpoint=endpoint, timeout_s=30, **arguments)
        with zmq.Context() as context, context.socket(zmq.REQ) as socket:
            socket.connect(endpoint)
            socket.send(b"\xc1 not msgpack")
            assert msgpack.unpackb(socket.recv())["ok"] is False
        assert flightsw.command("status", endpoint=endpoint, timeout_s=30)["valid"]


def test_the_command_line_commands_a_flight_in_another_process():
    with Running("run", "--json") as flight:
        options = ("--endpoint", flight.command_endpoint, "--timeout", 30)
        assert (
            json.loads(cli("command", "status", "--json", *options).stdout)["clock"] == "realtime"
        )
        assert cli("command", "step", "samples=0", *options).returncode == 2
        assert cli("command", "stop", *options).stdout.startswith("stop: takes effect at")
        assert flight.result()["ended"] == "stopped"


def test_a_pause_from_a_job_lets_the_rest_of_its_instant_run():
    paused = queue.Queue()
    task = Task("operator", lambda _: paused.put(flight.command("pause")), 0.01, phase_s=1)
    flight = Flight(clock="virtual", endpoint=None, tasks=[task])
    with flight:
        assert paused.get(timeout=30)["time_s"] == pytest.approx(1 + 1 / 1024, abs=1e-9)
        flight.command("pause")
        assert flight.command("status")["topics"]["motion"]["messages"] == 257
