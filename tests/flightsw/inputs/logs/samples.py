"""Small logs in the binary formats, made from the formats' own descriptions."""

import struct

import numpy as np

from flightsw.protocols.framing import running_sums

ULOG_TOPICS = {
    "sensor_combined": (
        "float[3] gyro_rad;float[3] accelerometer_m_s2;int32_t accelerometer_timestamp_relative;"
        "uint8_t accelerometer_clipping;uint8_t[3] _padding0;",
        "6fiB",
    ),
    "sensor_gnss": (
        "double latitude;double longitude;double altitude_msl;double altitude_ellipsoid;"
        "uint8_t fix_type;uint8_t[7] _padding0;",
        "4dB",
    ),
    "vehicle_gnss": ("uint64_t timestamp_sample;sensor_gnss receiver;float spare;", "QQ4dB7xf"),
}


def ulog(*rows):
    """Each row is a topic's number, plus 3 for its second instance; a stamp in µs; and values."""
    topics = [*ULOG_TOPICS.items()] * 2
    messages = [(b"F", f"{n}:uint64_t timestamp;{f}".encode()) for n, (f, _) in topics[:3]]
    for number, (name, _) in enumerate(topics):
        messages.append((b"A", struct.pack("<BH", number // 3, number) + name.encode()))
    messages += [(b"D", struct.pack(f"<HQ{topics[row[0]][1][1]}", *row)) for row in rows]
    body = b"".join(struct.pack("<H", len(data)) + kind + data for kind, data in messages)
    return b"ULog\x01\x12\x35\x01" + bytes(8) + body


DATAFLASH_TYPES = {
    "IMU": ("QBffffff", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ"),
    "GPS": ("QBBHLLefff", "TimeUS,I,Status,GWk,Lat,Lng,Alt,Spd,GCrs,VZ"),
    "GPA": ("QBCCCB", "TimeUS,I,HAcc,VAcc,SAcc,VV"),
    "ARSP": ("QBfnB", "TimeUS,I,Airspeed,Name,H"),
}


def dataflash(*rows):
    """As today's ArduPilot writes it. Each row is a type's name and its values."""
    codes = str.maketrans({"L": "i", "e": "i", "C": "H", "n": "4s"})
    forms = {name: "<" + letters.translate(codes) for name, (letters, _) in DATAFLASH_TYPES.items()}
    data = []
    for number, (name, texts) in enumerate(DATAFLASH_TYPES.items()):
        size, texts = 3 + struct.calcsize(forms[name]), map(str.encode, (name, *texts))
        data.append(b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", number, size, *texts))
    for name, *values in rows:
        data.append(
            bytes([0xA3, 0x95, list(forms).index(name)]) + struct.pack(forms[name], *values)
        )
    return b"".join(data)


def nav_pvt(k, spoil=bytes):
    time = struct.pack("<IH6B8xBB2x", 172_800_000 + 250 * k, 2025, 7, 8, 0, 0, 0, 7, 3, 1)
    payload = time + struct.pack("<4i2I3i8xI20x", 10**8, 45 * 10**7, *range(8))
    body = b"\x01\x07\x5c\0" + spoil(payload).ljust(92)[:92]
    return b"\xb5\x62" + body + running_sums(body)


def write_bag(path, seconds, *, compression=None):
    """ROS 1 if the name ends in .bag. It has a level IMU at 100 Hz, and three aids at 1 Hz."""
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    is_ros1 = path.suffix == ".bag"
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    writer = rosbag1.Writer(path) if is_ros1 else rosbag2.Writer(path, version=8)
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])

    def make(name, *values):
        package, _, kind = name.partition("/")
        return store.types[f"{package}/msg/{kind}"](*values)

    def vector(*values):
        return make("geometry_msgs/Vector3", *values)

    nine, level = np.zeros(9), make("geometry_msgs/Quaternion", 0, 0, 0, 1)
    status, covariance = make("sensor_msgs/NavSatStatus", 0, 1), np.diag([4.0, 4, 9]).ravel()
    topics = {
        "/imu": ("sensor_msgs/Imu", level, nine, vector(0, 0, 0.5), nine, vector(0, 0, 9.8), nine),
        "/gps/vel": (
            "geometry_msgs/TwistStamped",
            make("geometry_msgs/Twist", vector(1, 2, 3), vector(0, 0, 0)),
        ),
        "/gps/fix": ("sensor_msgs/NavSatFix", status, 45.5, 10.25, 300, covariance, 2),
        "/mag": ("sensor_msgs/MagneticField", vector(2e-5, 1e-5, -4e-5), nine),
    }
    serialize, connections = store.serialize_ros1 if is_ros1 else store.serialize_cdr, {}
    with writer:
        for k in range(1, 100 * seconds + 1):
            stamp = make("builtin_interfaces/Time", k // 100, k % 100 * 10**7)
            header = make("std_msgs/Header", *[k] * is_ros1, stamp, "")
            for topic, (name, *values) in list(topics.items())[: 1 if k % 100 else None]:
                kind = (message := make(name, header, *values)).__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=store)
                writer.write(connections[topic], k * 10**7 + 5 * 10**9, serialize(message, kind))
    return path
