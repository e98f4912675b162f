import shutil

import pytest

import flightsw
from flightsw import Flight, InputError, Subscriber
from flightsw.bus.keys import make_keys
from flightsw.bus.sockets import is_local
from hil import Lockstep
from tests.support import ANY_PORT, cli, live_scenario, simulate


@pytest.fixture
def keys(tmp_path):
    assert cli("keys", tmp_path / "keys").returncode == 0
    return tmp_path / "keys"


@pytest.fixture
def strangers(tmp_path, keys):
    """No keys at all; and a client's own pair with the flight's public key."""
    make_keys(tmp_path / "other")
    shutil.copy(keys / "server.key", tmp_path / "other")
    return [None, tmp_path / "other"]


def test_only_a_holder_of_the_keys_can_read_command_or_feed(start_flight, keys, strangers):
    scenario = live_scenario(simulate("parked", 100, 1)[1], lockstep=True, rate_hz=100)
    flight = start_flight(scenario, clock="external", keys=keys, wait_subscribers=1)
    sample = (0.01, [0, 0, 0], [0, 0, -0.098])
    outsiders = [Subscriber((), flight.endpoint, keys=theirs) for theirs in strangers]
    with Subscriber("nav", flight.endpoint, keys=keys) as bus:
        for theirs in strangers:
            with pytest.raises(TimeoutError):
                flightsw.command(
                    "stop", endpoint=flight.command_endpoint, keys=theirs, timeout_s=0.3
                )
            with (
                Lockstep(flight.source_endpoint, keys=theirs, timeout_s=0.3) as bench,
                pytest.raises(TimeoutError),
            ):
                bench.step(*sample)
        with Lockstep(flight.source_endpoint, keys=keys, timeout_s=30) as bench:
            assert bench.step(*sample)["imu_seq"] == 1
        assert bus.receive(30).fields["seq"] == 0
    status = flightsw.command("status", endpoint=flight.command_endpoint, keys=keys, timeout_s=30)
    assert status["samples"] == 1
    for outsider in outsiders:
        with outsider:
            assert outsider.receive(0.1) is None


@pytest.mark.parametrize("which", ["endpoint", "command_endpoint", "imu.endpoint"])
def test_a_bind_that_is_not_known_to_be_loopback_needs_keys_or_the_flag(monkeypatch, which):
    # A loopback address stands in for a wider one, so that nothing here ever listens beyond it.
    wider = "tcp://127.0.0.2:*"
    monkeypatch.setattr("flightsw.bus.sockets.is_local", lambda endpoint: endpoint != wider)
    scenario = live_scenario(simulate("parked", 100, 1)[1], endpoint=ANY_PORT)
    choice = {"overrides": {which: wider}} if "." in which else {which: wider}
    with pytest.raises(InputError, match="open to other machines"):
        Flight(scenario, **{"endpoint": ANY_PORT, **choice})
    with Flight(scenario, insecure=True, **{"endpoint": ANY_PORT, **choice}) as flight:
        bound = f"{flight.endpoint} {flight.command_endpoint} {flight.source_endpoint}"
    assert "127.0.0.2" in bound


def test_only_loopback_counts_as_local():
    assert all(map(is_local, ["tcp://127.0.0.1:1", "tcp://localhost:*", "ipc:///tmp/a"]))
    wide = ["tcp://*:1", "tcp://0.0.0.0:1", "tcp://eth0:1", "tcp://127.0.0.1.example:1"]
    assert not any(map(is_local, wide))


def test_keys_are_private_never_overwritten_and_checked(keys):
    assert (keys / "server.key_secret").stat().st_mode & 0o077 == 0
    assert "exists" in cli("keys", keys).stderr
    (keys / "client.key").write_text('public-key = "short"')
    with pytest.raises(InputError, match=r"client\.key: missing, or not a key"):
        Flight(endpoint=ANY_PORT, keys=keys)
