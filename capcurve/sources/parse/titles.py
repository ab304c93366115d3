"""What the titles and footnotes of a table say outright."""

from __future__ import annotations

import re
from collections.abc import Mapping

from capcurve.sources.parse.headers import zone_in
from capcurve.sources.parse.names import NAMES, name_in, only, spaced, take
from capcurve.sources.parse.table import Table
from capcurve.sources.parse.units import MW, UNIT, Unit, unit_of


def patterns(subject: str) -> Mapping[str, str]:
    return dict(NAMES["sentence"].get(subject) or NAMES[subject])


def named(table: Table, subject: str) -> list[str]:
    # A time in the title itself, such as when the file was made, has its own clock.
    lines = [line for line in table.titles if subject != "time_zone" or not re.search(r"(?<![-+\d])\d\d?:\d\d", line)]
    return take(patterns(subject), spaced(" ; ".join(lines)))[0] if lines else []


def says(table: Table, subject: str | Mapping[str, str]) -> str:
    """Where they say two things, they say nothing."""
    return only(named(table, subject)) if isinstance(subject, str) else name_in(subject, " ; ".join(table.titles))


def zone(table: Table) -> str:
    names = re.findall(
        r"\b(?i:zone)[: ]+([A-K]\b(?![-–]|, ?[A-K]\b| and)|[A-Z][A-Z. ]{2,6}(?![a-z]))", " ; ".join(table.titles)
    )
    return only([found for name in names if (found := zone_in(name))])


def unit(table: Table, target: str) -> Unit | None:
    """Of prices, one with its money; of load, one without. "500 MW" is a size, and no unit of the table."""
    text = spaced(" ; ".join(table.titles))
    found = {
        unit_of(match) for match in UNIT.finditer(text) if not re.search(r"(?<!\d)\d{1,3} ?$", text[: match.start()])
    }
    fitting = {u for u in found if u.quantity not in ("", "percent") and bool(u.money) != (target == MW)}
    return fitting.pop() if len(fitting) == 1 else None
