"""`hil.report`."""

from pathlib import Path

from flightsw.errors import InputError, explaining, extra
from flightsw.files import Destination, check_destinations
from hil.reports.page import Picture, is_our_page, to_html


def report(
    source: str | Path,
    *,
    out: str | Path | None = None,
    png: str | Path | None = None,
    trace: str | Path | None = None,
    overwrite: bool = False,
    smooth: bool = True,
) -> list[Path]:
    """Report on a recording, or a campaign's folder or summary. Gives the files written.

    `out` is one HTML page, and `png` a folder for the pictures. With neither, the page goes beside
    the source. `trace` is the recorded flight's trace. Without `overwrite`, only earlier reports
    are replaced. An aided flight is flown again for its smoothed track, unless `smooth` is false.

    Args:
        source: An MCAP recording, or a campaign's folder or summary.
    """
    extra("matplotlib", "plot")
    from hil.campaigns.folder import SUMMARY
    from hil.reports import drawing
    from hil.reports.campaign import campaign_page
    from hil.reports.flight import flight_page

    path = Path(source) / SUMMARY if Path(source).is_dir() else Path(source)
    is_campaign = path.suffix == ".json"
    if is_campaign and trace is not None:
        raise InputError(f"{source} is a campaign, and a trace is of one flight. Leave --trace out")
    if out is None and png is None:
        out = path.with_name("report.html") if is_campaign else path.with_suffix(".html")
    if out is not None and (Path(out).suffix.lower() != ".html" or Path(out) == path):
        raise InputError(f"cannot write the page to {out}. Give --out a new name ending in .html")
    wanted = [] if out is None else [Destination(Path(out), is_our_page, makes_folder=True)]
    check_destinations(wanted, [path, trace], overwrite=overwrite)  # before the slow part

    with drawing.style():
        trace_path = None if trace is None else Path(trace)
        page = campaign_page(path) if is_campaign else flight_page(path, trace_path, smooth)
    files = {} if out is None else {Path(out): to_html(page).encode(errors="replace")}
    if png is not None:
        pictures = [p for section in page.sections for p in section.parts if isinstance(p, Picture)]
        if not pictures and out is None:
            raise InputError(f"{source} has nothing to plot. Give --out for the page")
        files |= {Path(png) / f"{picture.name}.png": picture.png for picture in pictures}
    wanted += [Destination(f, drawing.is_our_picture, True) for f in files if f.suffix == ".png"]
    check_destinations(wanted, [path, trace], overwrite=overwrite)
    for file, content in files.items():
        with explaining(f"cannot write {file}"):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
    return list(files)
