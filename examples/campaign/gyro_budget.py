"""How good must the gyros be, for a CEP under 100 m after two minutes with no aid?"""

from pathlib import Path

import hil

BIAS = "imu.sensor.gyro_bias_deg_per_h"

if __name__ == "__main__":  # the worker processes import this file
    scenario = Path(__file__).with_name("free.toml")
    summary = hil.campaign(scenario, 100, sweeps={BIAS: [1, 10, 30]}, duration_s=120)
    for point in summary["points"]:
        cep_m = point["final"]["cep_m"]
        verdict = "good enough" if cep_m < 100 else "too poor"
        print(f"{point['settings'][BIAS]:2} deg/h: CEP {cep_m:.0f} m, {verdict}")
