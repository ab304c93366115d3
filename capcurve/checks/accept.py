"""What a user can do about the gate, and how it shows: accepting a finding, and setting other limits."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace

from capcurve.checks.screen import LIMITS_VARIABLE, limits, own_limits
from capcurve.errors import Finding
from capcurve.rules.scenario import Accept

OWN_LIMITS = "own_limits"


def accepted(findings: Iterable[Finding], accepts: Sequence[Accept], file: str = "the scenario") -> list[Finding]:
    """Each finding once. One that is accepted becomes a warning with the reason, and an error says how to accept it.

    Any warning can be accepted, but of the errors only a screen's: nothing can be computed across a gap.
    """
    screened, result = limits(), []
    for finding in dict.fromkeys(findings):
        is_open = not finding.success and (finding.severity == "warning" or finding.code in screened)
        why = next((each.why for each in accepts if each.covers(finding.code, finding.subject)), None)
        if is_open and why:
            result.append(replace(finding, severity="warning", remedy=f"Accepted: {why}", accepted_why=why))
        elif is_open and finding.severity == "error":
            keys = f'code = "{finding.code}", subject = {json.dumps(finding.subject, ensure_ascii=False)}'
            advice = f"If the data is right, add an [[accept]] to {file}, with {keys} and why."
            result.append(replace(finding, remedy=f"{finding.remedy} {advice}"))
        else:
            result.append(finding)
    return result


def unmatched(findings: Sequence[Finding], accepts: Sequence[Accept]) -> list[Finding]:
    """A warning for each accept that did nothing: it is mistyped, or the data has been corrected."""
    return [
        Finding(
            *("results", "scenario", f"{each.code}, {each.subject}", "a finding for this [[accept]]", "", "warning"),
            success=False,
            rows_checked=1,
            rows_failed=1,
            detail="the run has none with that code and subject",
            remedy="Remove it, or copy both from table validation_results.",
            code="unused_accept",
        )
        for each in accepts
        if not any(found.accepted_why and each.covers(found.code, found.subject) for found in findings)
    ]


def own_limits_record() -> list[Finding]:
    """A row of the results that lists the limits which the user changed, if any."""
    changed = "; ".join(
        f"{code}: {', '.join(f'{severity} above {limit:g}' for severity, limit in keys.items())}"
        for code, keys in own_limits().items()
        if keys
    )
    row = ("inputs", f"limits changed in {LIMITS_VARIABLE}", "", changed, "", "warning", True, 0, 0, "", "", OWN_LIMITS)
    return [Finding(*row)] if changed else []
