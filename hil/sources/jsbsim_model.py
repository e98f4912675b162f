"""An aircraft in JSBSim, with no sockets, files or printing of its own."""

import shutil
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from flightsw.errors import BadKey, extra, unknown
from flightsw.state import State

FOOT_M = 0.3048
_FULL_TRIM = 1


def trimmed(aircraft: str, start: State, airspeed_mps: float, step_s: float) -> Any:
    """A `jsbsim.FGFDMExec` in straight and level flight, with its engines running."""
    jsbsim = extra("jsbsim", "jsbsim")
    jsbsim.set_logger(jsbsim.FGLogger())  # which discards what would go to standard output
    fdm = jsbsim.FGFDMExec(None)
    fdm.set_debug_level(0)
    fdm.set_dt(step_s)
    try:
        _load(fdm, Path(jsbsim.get_default_root_dir()) / "aircraft", aircraft)
        fdm["ic/lat-geod-deg"], fdm["ic/long-gc-deg"] = start.lat_deg, start.lon_deg
        fdm["ic/h-agl-ft"] = start.height_m / FOOT_M
        fdm["ic/psi-true-deg"], fdm["ic/vt-fps"] = start.heading_deg, airspeed_mps / FOOT_M
        fdm.run_ic()
        fdm["propulsion/set-running"] = -1
        fdm.do_trim(_FULL_TRIM)
    except jsbsim.TrimFailureError:
        raise BadKey(
            "imu.airspeed_mps",
            f"JSBSim cannot trim the {aircraft} for level flight at {airspeed_mps:g} m/s and "
            f"{start.height_m:g} m. Give a speed and a height_m at which it cruises",
        ) from None
    except jsbsim.BaseError as error:
        cause = " ".join(str(error).split())
        raise BadKey("imu.aircraft", f"JSBSim cannot fly the {aircraft}: {cause}") from None
    return fdm


def _load(fdm: Any, hangar: Path, aircraft: str) -> None:
    """Some models listen on every interface, or write files, so a copy without that is loaded."""
    known = [each.name for each in hangar.iterdir() if (each / f"{each.name}.xml").is_file()]
    if aircraft not in known:
        raise BadKey("imu.aircraft", unknown("aircraft", aircraft, known))
    with tempfile.TemporaryDirectory() as folder:
        file = shutil.copytree(hangar / aircraft, Path(folder) / aircraft) / f"{aircraft}.xml"
        model = ElementTree.parse(file)
        for element in (*model.findall("input"), *model.findall("output")):
            model.getroot().remove(element)
        model.write(file)
        fdm.set_aircraft_path(folder)
        if not fdm.load_model(aircraft):
            raise BadKey("imu.aircraft", f"JSBSim cannot load the {aircraft}; choose another")
