"""A supplier's publisher, with only pyzmq and msgpack: a parked aircraft, in 32-bit floats.

It sends only the fields that the ICD requires.

python examples/interface/supplier.py [SECONDS] [ENDPOINT]
"""

import sys
import time

import msgpack
import zmq

RATES_HZ = {"nav": 5, "attitude": 25, "control": 100, "motion": 256}
GRAVITY_MPS2 = 9.806


def zeros(*names):
    return dict.fromkeys(names, 0)


def body(topic, period_s):
    place = {"lat_deg": 45.0, "lon_deg": 10.0, "height_m": 100.0}
    still = zeros("vn_mps", "ve_mps", "vd_mps", "roll_deg", "pitch_deg", "heading_deg")
    dv_ned = {"dv_n_mps": 0, "dv_e_mps": 0, "dv_d_mps": -GRAVITY_MPS2 * period_s}
    if topic == "nav":
        return place | still | zeros("ground_speed_mps", "track_deg", "flight_path_deg")
    if topic == "attitude":
        return still | dv_ned | zeros("roll_rate_degps", "pitch_rate_degps", "heading_rate_degps")
    if topic == "motion":
        return place | still | dv_ned | {"q_w": 1} | zeros("q_x", "q_y", "q_z")
    patterns = ("gyro_{}_radps", "accel_{}_mps2", "dtheta_{}_rad", "dv_{}_mps")
    control = zeros(*(pattern.format(axis) for pattern in patterns for axis in "xyz"))
    return control | {"accel_z_mps2": -GRAVITY_MPS2, "dv_z_mps": -GRAVITY_MPS2 * period_s}


def messages(duration_s, start_ns):
    """Each topic and map, in the order in which they are due."""
    next_seq = dict.fromkeys(RATES_HZ, 0)
    while True:
        time_s, topic = min((seq / RATES_HZ[topic], topic) for topic, seq in next_seq.items())
        if time_s >= duration_s:
            return
        seq = next_seq[topic]
        next_seq[topic] += 1
        header = {"seq": seq, "time_s": time_s, "release_ns": start_ns + round(time_s * 1e9)}
        header |= {"imu_seq": int(time_s * 1000), "valid": True}
        yield topic, header | body(topic, 1 / RATES_HZ[topic] if seq else 0)


if __name__ == "__main__":
    socket = zmq.Context().socket(zmq.PUB)
    socket.bind(sys.argv[2] if len(sys.argv) > 2 else "tcp://127.0.0.1:9872")
    duration_s = float(sys.argv[1]) if len(sys.argv) > 1 else 10
    for topic, fields in messages(duration_s, time.monotonic_ns()):
        time.sleep(max(fields["release_ns"] - time.monotonic_ns(), 0) / 1e9)
        socket.send_multipart([topic.encode(), msgpack.packb(fields, use_single_float=True)])
