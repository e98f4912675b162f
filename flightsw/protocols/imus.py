"""The IMUs whose serial output can be decoded, live or from a capture."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Protocol

from flightsw.protocols import microstrain, vectornav, xsens


class Decoder(Protocol):
    """One is made each time that the port is opened."""

    def feed(self, data: bytes) -> Iterable[Mapping[str, float] | str]:
        """Take the next bytes, cut anywhere, and give an item for each frame that they complete.

        A sample is a map of the six increment or rate fields, and `time_s` if the sensor has a
        clock. A damaged one is a text that says what was wrong.
        """


class Make(NamedTuple):
    title: str
    decoder: Callable[[], Decoder]
    sync: bytes
    has_z_down: bool
    """If so, its axes are taken as forward, right and down unless the scenario says otherwise."""


MAKES = {
    "vectornav": Make("VectorNav", vectornav.VectorNav, vectornav.SYNC, True),
    "xsens": Make("Xsens", xsens.Xsens, xsens.SYNC, False),
    "microstrain": Make("MicroStrain", microstrain.MicroStrain, microstrain.SYNC, True),
}
