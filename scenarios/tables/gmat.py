"""GMAT's contact reports: a section for each observer, or one table with a column of them."""

import re
from collections.abc import Mapping

from scenarios.errors import InputError
from scenarios.tables.formulas import protect
from scenarios.tables.headers import listing
from scenarios.tables.names import UNKNOWN, Names
from scenarios.tables.sheet import Faults, Sheet

_HEADING = re.compile(r'[\s"]*(Target|Observer):\s*(.*?)[\s",;]*')
_TIME = re.compile(
    r"(?:\d\d? [A-Za-z]{3} \d{4}\s+|\d{4}-(?:\d{3}|\d\d-\d\d)[T ])\d\d:\d\d:\d\d(?:[.,]\d+)?Z?"
)
_ROW = re.compile(r"\s*(\d\d? [A-Za-z]{3}\b|\S+\s{2,}\d)")


def is_contact_report(text: str) -> bool:
    top = text[:100_000]
    return bool(
        re.search(r'(?m)^[ \t"]*Target:\s*\S', top)
        and re.search(r'(?m)^[ \t"]*(Observer|Pass Number)\b|There are no [Cc]ontact events', top)
    )


def read_contact_report(text: str, name: str, names: Mapping[str, Names]) -> Sheet:
    if re.search(r"Pass Number|\(UTC-?MJD\)", text):
        raise InputError(
            f"{name}: this GMAT report lists samples or Julian dates, not contacts. Set "
            "ReportFormat to Legacy or SiteViewMaxElevationReport, with UTCGregorian times."
        )
    faults, heads = Faults(name), {"Target": "", "Observer": ""}
    rows, lines = [], []
    strangers: dict[str, None] = {}
    for number, line in enumerate(text.split("\n"), 1):
        times = _TIME.findall(line)
        if heading := _HEADING.fullmatch(line):
            heads |= {"Observer": "", heading[1]: heading[2]}
        elif "There are no" in line or not (times or _ROW.match(line)):
            continue
        elif len(times) < 2:
            faults.add(number, "a contact needs a start and a stop time.")
        else:
            labels = re.split(r'\s{2,}|[\t,;"]', line.partition(times[0])[0])
            observer = next(filter(None, map(str.strip, labels)), heads["Observer"])
            if pair := _pair(heads["Target"], observer, names):
                rows.append((*pair, *(" ".join(time.split()) for time in times[:2])))
                lines.append(number)
            else:
                strangers[f"{heads['Target']} with {observer}"] = None
    faults.raise_any()
    unknown = f"the scenario has no {' and '.join(names)} for {listing(list(strangers), 6)}"
    if strangers and not rows:
        raise InputError(f"{name}: {unknown}. Give them the same names in both.")
    headers = [*names, "start (UTC)", "end (UTC)"]
    sheet = Sheet(name, headers, lambda column: [row[column] for row in rows], lines)
    sheet.notes.append("GMAT contact report")
    if strangers:
        sheet.warnings.append(f"{unknown}, so those contacts are left out.")
    return sheet


def _pair(target: str, observer: str, names: Mapping[str, Names]) -> tuple[str, str] | None:
    """The spacecraft is the target of a station, but the observer of a region."""
    satellites, others = names.values()
    for one, other in ((target, observer), (observer, target)):
        codes = satellites.code(one), others.code(other)
        if UNKNOWN not in codes:
            return protect(satellites.names[codes[0]]), protect(others.names[codes[1]])
    return None
