"""Navigate an array of IMU samples, with no scheduler: a minute parked at 45° N, facing north."""

import numpy as np

import flightsw

RATE_HZ = 100
earth_rate = 7.292115e-5 * np.array([np.sqrt(0.5), 0, -np.sqrt(0.5)])
specific_force = np.array([0, 0, -9.8061978])

time_s = np.arange(1, 60 * RATE_HZ + 1) / RATE_HZ
increments = np.tile(np.append(earth_rate, specific_force) / RATE_HZ, (len(time_s), 1))

start = flightsw.State(lat_deg=45, lon_deg=10, height_m=0)
track = flightsw.navigate(np.column_stack([time_s, increments]), start, every=20 * RATE_HZ)
for state in track:
    print(f"{state['time_s']:.0f} s: {state['lat_deg']:.7f}°, {state['height_m']:.3f} m")
