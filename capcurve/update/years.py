"""A range of capability years: reading it, and what came of each year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from capcurve.errors import CapcurveError, InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.rules.scenario import ScenarioLike
from capcurve.update.request import Request

RANGE_MARK = ".."


@dataclass(frozen=True)
class YearOutcome:
    """A year has a `set_id` and a `role`, or else an `error`, with the exit status that it would have had alone."""

    capability_year: str
    set_id: str | None = None
    role: str | None = None
    error: str | None = None
    exit_status: int = 0
    notes: list[str] = field(default_factory=list)


class YearsFailed(CapcurveError):
    """Some years of a range failed. `outcomes` has every year; the others are published."""

    def __init__(self, outcomes: Sequence[YearOutcome]) -> None:
        super().__init__(outcomes)
        self.outcomes = list(outcomes)
        self.exit_status = next(each.exit_status for each in outcomes if each.error)

    def __str__(self) -> str:
        by_error: dict[str, list[str]] = {}
        for each in (each for each in self.outcomes if each.error):
            by_error.setdefault(each.error or "", []).append(each.capability_year)
        failed = [each.capability_year for each in self.outcomes if each.error]
        stored = ", ".join(each.capability_year for each in self.outcomes if each.set_id) or "none"
        reasons = (f"{', '.join(years)}: {error}" for error, years in by_error.items())
        return "\n\n".join([f"Years that failed: {', '.join(failed)}. Years stored: {stored}.", *reasons])


def parse_years(text: str) -> list[CapabilityYear]:
    """Such as "2017/18..2020/21", with both ends included. One year is a range too."""
    ends = text.split(RANGE_MARK)
    if len(ends) > 2 or not all(map(str.strip, ends)):
        raise InputError(f"'{text}' is not a range of capability years. Write it like 2017/18..2020/21.")
    first, last = CapabilityYear.parse(ends[0]), CapabilityYear.parse(ends[-1])
    if last < first:
        raise InputError(f"Each year builds on the one before, so the earlier comes first: {last}{RANGE_MARK}{first}.")
    return [first.shifted(number) for number in range(last.first - first.first + 1)]


def refuse_dated_range(effective: object) -> None:
    if effective:
        raise InputError("--effective is a day of one year, so it cannot date a range. Update that year alone.")


def plan_years(
    years: str, scenario: ScenarioLike | None, localities: str | Sequence[str] | None, *, replace: bool, draft: bool
) -> list[Request]:
    """Refuses what is wrong with the call itself. A value that only some years lack is a failure of those years."""
    requests = [Request(str(year), scenario, localities, draft=draft) for year in parse_years(years)]
    requests[0].replacement_date(replace, None)
    if all(request.missing for request in requests):
        requests[0].require_complete()
    return requests
