"""Wu and Pan's two level flights, with updates every 0.02 s and no vertical damping."""

from hil.flights.papers import FLIGHTS
from hil.papers.results import Comparison, Excuse, Row, claim
from hil.papers.trial import Trial, largest_horizontal_error_m

TITLE = 'Wu and Pan, "Velocity/Position Integration Formula (II)"'

_IMU_HZ = 100
_RANKING = "wu-pan, sv2, tn, sv1"


def _errors_m(flight: str) -> dict[str, float]:
    """Each algorithm's largest horizontal error, the smallest first."""
    trial = Trial(FLIGHTS[flight], _IMU_HZ)
    truth = trial.truth(_IMU_HZ)
    errors = {
        name: largest_horizontal_error_m(trial.fly(name, _IMU_HZ), truth)
        for name in _RANKING.split(", ")
    }
    return dict(sorted(errors.items(), key=lambda item: item[1]))


def _steady() -> Comparison:
    errors = _errors_m("wu-pan-1")
    best = next(iter(errors))
    why = "their own eqs. 37 and 40 put sv2 ahead in position, and both are near rounding"
    rows = [
        *(
            claim(name, "next to none", errors[name], errors[name] < 1e-3)
            for name in ("wu-pan", "sv2")
        ),
        *(claim(name, "over ten", errors[name], 10 < errors[name] < 20) for name in ("tn", "sv1")),
        claim("the smallest", "wu-pan", best, best == "wu-pan", Excuse(why, "sv2", best == "sv2")),
    ]
    return Comparison("Figure 2: an hour at 500 m/s, largest horizontal error, m", rows)


def _surging() -> Comparison:
    errors = _errors_m("wu-pan-2")
    ranking = ", ".join(errors)
    rows = [Row(name, None, error_m) for name, error_m in errors.items()]
    rows.append(claim("best to worst", _RANKING, ranking, ranking == _RANKING))
    note = "In the second hour the undamped vertical channel diverges, and sets these sizes."
    return Comparison("Figure 5: two hours of surging, largest horizontal error, m", rows, note)


def tables() -> list[Comparison]:
    return [_steady(), _surging()]
