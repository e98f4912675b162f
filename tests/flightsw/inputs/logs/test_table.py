"""Files as people save them, and bad rows."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

from flightsw.errors import InputError
from flightsw.inputs.logs.parser import Cell
from flightsw.inputs.logs.text_table import open_table
from flightsw.source import Stream

Log = Callable[..., Stream]

HEADER = "time_s,dtheta_x_rad,dtheta_y_rad,dtheta_z_rad,dv_x_mps,dv_y_mps,dv_z_mps\n"
FIRST, SECOND = "0.01,1.5,2,3,4,5,-6e-1\n", "0.02,7,8,9,10,11,12.25\n"
CSV = HEADER + FIRST + SECOND


def quoted(separator: str, decimal: str) -> str:
    rows = (line.split(",") for line in CSV.splitlines())
    return "\n".join(separator.join(f'"{c.replace(".", decimal)}"' for c in row) for row in rows)


SAVED: dict[str, str | bytes] = {
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Essai à 20 °C\n" + CSV).encode("cp1252"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "tabs": CSV.replace(",", "\t"),
    "aligned": CSV.replace(",", "   "),
    "padded": CSV.replace(",", " , "),
    "decimal comma": CSV.replace(",", ";").replace(".", ","),
    "decimal comma and spaces": CSV.replace(",", " ").replace(".", ","),
    "quoted": quoted(",", "."),
    "quoted decimal comma": quoted(",", ","),
    "trailing separator": CSV.replace("\n", ",\n"),
    "title": "Flight 12,,,,,,\nRate,100\n\n" + CSV,
    "rule under the header": HEADER + "-------\n" + FIRST + SECOND,
    "units under the header": HEADER + "s,-,-,-,m/s,,\n" + FIRST + SECOND,
    "commented header": "# Flight 12\n# " + CSV,
    "comments and blanks": HEADER + "\n% a\n" + FIRST + ",,,,,,\n// b\n" + SECOND + "\n\x1a",
    "comments after rows": HEADER + FIRST[:-1] + " # lift, off\n" + SECOND[:-1] + ",// 1,2\n",
    "comments after all, and spaces": CSV.replace(",", " ").replace("\n", "  # a note\n"),
    "capitals": CSV.upper(),
    "typographic minus": CSV.replace("-6", "−6"),
    "column of text": "note," + HEADER + '"a, b",' + FIRST + "#c," + FIRST + "é," + SECOND,
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_samples(log: Log, warned: list[str], form: str) -> None:
    batches = list(log(SAVED[form]).batches)
    assert np.concatenate([b.time_ns for b in batches]).tolist() == [10_000_000, 20_000_000]
    values = np.concatenate([b.values for b in batches])
    assert values.tolist() == [[1.5, 2, 3, 4, 5, -0.6], [7, 8, 9, 10, 11, 12.25]]
    assert not warned


BAD = {
    "0.015,1,nan,3,4,5,6": r"column 3 \(dtheta_y_rad\) is 'nan', not a finite",
    "0.015,1,2,3,4,5,-inf": "not a finite",
    "0.015,1,2,3,4,5,1e308": "not a finite",
    "0.015,1,,3,4,5,6": "is empty",
    "0.015,1_0,2,3,4,5,6": "not a number",
    "#N/A,1,2,3,4,5,6": "not a number",
    '0.015,"1,5",2,3,4,5,6': 'not a number with decimal = "."',
    '0.015,1,2,3,4,"5,6': "6 cells",
    "0.015,1,2": "3 cells where the header has 7",
    "0.015,1,2,3,4,5,60.016,1,2,3,4,5,6": "13 cells",
    "logger restarted": "not a row of numbers",
}


@pytest.mark.parametrize("row", BAD)
def test_a_bad_row_stops_the_log_after_the_rows_before_it(log: Log, row: str) -> None:
    batches = log(HEADER + FIRST + "\n" + row + "\n" + SECOND).batches
    assert next(batches).time_ns.tolist() == [10_000_000]
    with pytest.raises(InputError, match=rf"imu\.csv:4: .*{BAD[row]}.*bad_rows"):
        next(batches)


@pytest.mark.parametrize("row", BAD)
def test_a_bad_row_can_be_skipped_and_is_counted(log: Log, row: str) -> None:
    (batch,) = log(HEADER + FIRST + row + "\n" + SECOND, bad_rows="skip").batches
    assert (np.array(batch.lines).tolist(), batch.skipped) == ([2, 4], 1)


def test_a_broken_first_row_is_not_taken_for_a_title(tmp_path: Path) -> None:
    path = tmp_path / "cut.csv"
    path.write_text(HEADER + "5,6\n" + FIRST + SECOND)
    with pytest.raises(InputError, match="2 cells"):
        list(open_table(path, 6).read([Cell(i) for i in range(7)], "stop", print))


def test_a_short_row_that_was_ended_is_a_bad_row(log: Log) -> None:
    with pytest.raises(InputError, match=":4: the row has 2 cells"):
        list(log(CSV + "0.03,1\n").batches)


def test_text_after_the_data_is_one_warning(log: Log, warned: list[str]) -> None:
    (batch,) = log(CSV + "2 rows written\nBye\n").batches
    assert (len(batch.time_ns), batch.skipped) == (2, 0)
    assert len(warned) == 1
    assert "imu.csv:4: " in warned[0]


def test_skipping_every_row_is_an_error(log: Log) -> None:
    with pytest.raises(InputError, match=r":2: .*no row can be read"):
        list(log(HEADER + "0.01,nan,2,3,4,5,6\n", bad_rows="skip").batches)


def test_a_comma_that_may_mark_thousands_must_be_declared(log: Log) -> None:
    text = HEADER.replace(",", ";") + "1;1,250;2;3;4;5;6\n"
    with pytest.raises(InputError, match=r":2: .*'1,250'.*decimal"):
        log(text)
    assert next(log(text, decimal=",").batches).values[0, 0] == 1.25


UNREADABLE: dict[str, str | bytes] = {
    "empty": "",
    "no row": HEADER,
    "binary": bytes(range(256)),
    ":4: the line is longer than 64 KiB": CSV + "1," * 40_000,
}


@pytest.mark.parametrize("cause", UNREADABLE)
def test_a_file_that_is_no_table_is_refused(log: Log, cause: str) -> None:
    with pytest.raises(InputError, match=cause):
        list(log(UNREADABLE[cause]).batches)


def test_a_missing_file_or_a_folder_is_refused(log: Log, tmp_path: Path) -> None:
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="cannot read"):
            log(path)


def test_a_long_table_streams_in_bounded_batches_with_true_lines(tmp_path: Path) -> None:
    path = tmp_path / "air.csv"
    path.write_bytes(b"t,h\r\n" + b"".join(b"%d,1000.125\r\n" % n for n in range(2, 100_000)))
    batches = list(open_table(path, 2).read([Cell(0)], "stop", print))
    assert max(len(rows.lines) for rows in batches) <= 65_536
    assert np.concatenate([rows.lines for rows in batches]).tolist() == list(range(2, 100_000))
    assert all((rows.values[:, 0] == rows.lines).all() for rows in batches)
