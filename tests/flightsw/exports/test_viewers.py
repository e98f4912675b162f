"""The exports, read back by other people's readers."""

import json
import shutil
import subprocess
import xml.etree.ElementTree as ET
from collections import defaultdict

import jsonschema
import numpy as np
import pytest
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

import flightsw
from flightsw import Flight, InputError
from tests.support import ROOT, require

FOXGLOVE = ROOT / ".venv/foxglove/package/dist/jsonschema/index.js"
NED_TO_ENU, FRD_TO_FLU = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.diag([1, -1, -1])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    scenario = {
        "imu": {
            "segments": [{"duration_s": 16, "to_speed_mps": 60, "turn_deg": 90, "climb_m": 50}],
            "start_speed_mps": 40,
            "grade": "tactical",
        },
        "initial": {"lat_deg": -33.9, "lon_deg": 151.2, "heading_deg": 200},
        "aids": {"gnss": {}},
        "outputs": {"nav": {"faults": [{"kind": "invalid", "after_s": 8, "duration_s": 1}]}},
    }
    Flight(scenario, clock="virtual", endpoint=None, duration_s=16, record=folder / "a.mcap").run()
    files = {"ros": "ros.mcap", "foxglove": "f.mcap", "geojson": "t.json", "kml": "t.kml"}
    flightsw.export(
        folder / "a.mcap", geoid_separation_m=22, **{k: folder / v for k, v in files.items()}
    )
    return folder


def published(folder, topic):
    rows = flightsw.read(folder / "a.mcap", topic)
    return rows[rows["valid"]]


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def test_rosbags_reads_back_the_published_state_on_its_own_axes(folder):
    standard, heard = get_typestore(Stores.ROS2_HUMBLE), defaultdict(list)
    with AnyReader([folder / "ros.mcap"]) as bag:
        for connection, time_ns, data in bag.messages():
            message = standard.deserialize_cdr(data, connection.msgtype)
            assert message.header.stamp.sec * 10**9 + message.header.stamp.nanosec == time_ns
            heard[connection.topic].append(message)
        for kind in (connection.msgtype for connection in bag.connections):
            assert bag.typestore.hash_rihs01(kind) == standard.hash_rihs01(kind)

    for fix, nav in zip(heard["/fix"], published(folder, "nav"), strict=True):
        assert (fix.latitude, fix.longitude, fix.altitude) == nav[
            ["lat_deg", "lon_deg", "height_m"]
        ].item()
        assert fix.position_covariance[::4].tolist() == [nav[f"sd_{a}_m"] ** 2 for a in "end"]
    for imu, row in zip(heard["/imu"], published(folder, "control"), strict=True):
        assert xyz(imu.angular_velocity) == list(
            FRD_TO_FLU @ [row[f"gyro_{a}_radps"] for a in "xyz"]
        )
        assert xyz(imu.linear_acceleration) == list(
            FRD_TO_FLU @ [row[f"accel_{a}_mps2"] for a in "xyz"]
        )
    motion, poses = published(folder, "motion"), [each.pose.pose for each in heard["/odom"]]
    angles = np.column_stack([motion[f"{a}_deg"] for a in ("heading", "pitch", "roll")])
    expected = (
        NED_TO_ENU @ Rotation.from_euler("ZYX", angles, degrees=True).as_matrix() @ FRD_TO_FLU
    )
    turns = Rotation.from_quat([[*xyz(p.orientation), p.orientation.w] for p in poses])
    assert np.abs(turns.as_matrix() - expected).max() < 1e-12 and np.ptp(motion["roll_deg"]) > 5
    enu_mps = np.column_stack([motion["ve_mps"], motion["vn_mps"], -motion["vd_mps"]])
    assert (
        np.abs(turns.apply([xyz(o.twist.twist.linear) for o in heard["/odom"]]) - enu_mps).max()
        < 1e-9
    )
    assert xyz(poses[-1].position) == pytest.approx(enu_mps[1:].sum(axis=0) / 256, abs=1)
    assert xyz(heard["/odom"][-1].twist.twist.angular) == xyz(heard["/imu"][-1].angular_velocity)


def test_the_foxglove_files_messages_validate_against_foxgloves_own_schemas(folder):
    require(shutil.which("node") and FOXGLOVE.exists(), "npm, with which `make test` fetches them")
    script = f"console.log(JSON.stringify(require({json.dumps(str(FOXGLOVE))})))"
    theirs, heard = json.loads(subprocess.check_output(["node", "-e", script])), defaultdict(list)
    with (folder / "f.mcap").open("rb") as file:
        for schema, _, message in make_reader(file).iter_messages(["/fix", "/pose"]):
            heard[schema.name, schema.data].append(json.loads(message.data))
    assert [name for name, _ in heard] == ["foxglove.LocationFix", "foxglove.PoseInFrame"]
    for (name, ours), messages in heard.items():
        for schema in (theirs[name.removeprefix("foxglove.")], json.loads(ours)):
            for message in messages[::20]:
                jsonschema.Draft7Validator(schema).validate(message)
    fixes, poses = heard.values()
    assert [fix["latitude"] for fix in fixes] == published(folder, "nav")["lat_deg"].tolist()
    assert len(poses) == 16 * 256


def test_geojson_and_kml_hold_the_valid_track_with_their_own_heights(folder):
    nav = published(folder, "nav")
    expected = np.column_stack([nav["lon_deg"], nav["lat_deg"], nav["height_m"]])
    features = json.loads((folder / "t.json").read_text())["features"]
    assert [tuple(f["properties"].values()) for f in features] == [(0, 7.8), (9, 15.8)]
    ours = np.concatenate([feature["geometry"]["coordinates"] for feature in features])
    assert (np.abs(ours - expected) < [1e-9, 1e-9, 1e-3]).all()
    lines = ET.parse(folder / "t.kml").iter("{http://www.opengis.net/kml/2.2}coordinates")
    ours = np.array([point.split(",") for line in lines for point in line.text.split()], float)
    assert (np.abs(ours + np.array([0, 0, 22]) - expected) < [1e-9, 1e-9, 1e-3]).all()


def test_a_table_of_states_is_mapped_and_cut_at_the_date_line(tmp_path):
    rows = "".join(f"{t},10,{lon},5\n" for t, lon in enumerate([179.8, 179.9, -179.9, -179.8]))
    (tmp_path / "t.csv").write_text(f"time_s,lat_deg,lon_deg,height_m\n{rows}")
    assert flightsw.export(tmp_path / "t.csv", geojson=tmp_path / "t.json") == {"track": 4}
    assert len(json.loads((tmp_path / "t.json").read_text())["features"]) == 2
    (tmp_path / "t.csv").write_text("time_s,heading_deg\n0,1\n1,2\n")
    with pytest.raises(InputError, match="no lat_deg"):
        flightsw.export(tmp_path / "t.csv", geojson=tmp_path / "t.json", overwrite=True)
    assert json.loads((tmp_path / "t.json").read_text())
