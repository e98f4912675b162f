"""An aid's readings from its own file."""

from collections.abc import Callable, Iterator

from flightsw.aids.aid import Aid, Readings
from flightsw.errors import InputError
from flightsw.inputs.logs.aid_table import read_aid_table
from flightsw.inputs.logs.contents import contents_of
from flightsw.inputs.logs.formats import identify
from flightsw.inputs.logs.record_aids import read_records


def read_aid(aid: Aid, warn: Callable[[str], None]) -> Iterator[Readings]:
    """Without its `time_offset_s`. Checks the header at once, and reads the rest on demand."""
    assert aid.path
    if not (form := identify(aid.path, may_be_text=not aid.columns)):
        if aid.topic:
            raise InputError(f"{aid.path}: a table has no topics. Leave out the aid's `topic`")
        return read_aid_table(aid.path, aid, warn)
    for key in ("columns", "scale", "skip_rows", "separator", "decimal"):
        if getattr(aid, key):
            raise InputError(f"{aid.path}: a {form.name} describes itself. Leave out `{key}`")
    return read_records(contents_of(aid.path, form), aid, warn)
