"""A result as JUnit XML: a test case for each check of each topic."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from flightsw.files import head_of

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ELEMENTS = {"fail": "failure", "not judged": "skipped"}


def junit_xml(result: Mapping[str, Any]) -> str:
    verdicts = Counter(row["verdict"] for row in result["checks"])
    totals = {
        "tests": str(verdicts.total()),
        "failures": str(verdicts["fail"]),
        "errors": "0",
        "skipped": str(verdicts["not judged"]),
        "time": f"{result['duration_s']:.3f}",
    }
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", totals, name=f"check {result['source']}")
    for row in result["checks"]:
        name = f"{row['topic']}.{row['check']}"
        case = ElementTree.SubElement(suite, "testcase", classname=row["topic"], name=name)
        if row["verdict"] in _ELEMENTS:
            ElementTree.SubElement(case, _ELEMENTS[row["verdict"]], message=row["detail"])
        ElementTree.SubElement(case, "system-out").text = row["detail"]
    ElementTree.SubElement(suite, "system-out").text = "\n".join(result["notes"])
    ElementTree.indent(root)
    text = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'


def is_our_junit(path: Path) -> bool:
    return bool(
        re.match(rb'<\?xml[^>]*>\s*<testsuites>\s*<testsuite [^>]*name="check ', head_of(path))
    )
