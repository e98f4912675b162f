"""A recording's topic as an array."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsw.recording.reader import Recording


def read(recording: str | Path, topic: str) -> NDArray[Any]:
    opened = Recording(Path(recording))
    rows = [opened.fields(record) for record in opened if record.topic == topic]
    kinds = [(name, type(value)) for name, value in rows[0].items()]
    return np.array([tuple(row.values()) for row in rows], kinds)
