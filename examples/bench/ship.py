"""A ship heading east at 8 m/s through a swell."""

import numpy as np


def swell(time_s):
    phase = 2 * np.pi * time_s / 9
    return {
        "ve_mps": 8,
        "vd_mps": 0.7 * np.cos(phase),
        "roll_deg": 6 * np.sin(2 * np.pi * time_s / 14),
        "pitch_deg": 2 * np.sin(phase),
        "heading_deg": 90,
    }
