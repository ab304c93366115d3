"""The files that start a year: its scenario, and an empty table for each input that may have to come by hand."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from capcurve.model.loe_af import PERIODS
from capcurve.model.wsr import ENTRIES, EXITS
from capcurve.update.decisions import Decision, Need, suggested_lines
from capcurve.update.plan import WsrPlan
from capcurve.update.request import Request

SCENARIO_FILE = "scenario.toml"
_WIDTH = 116
_HEADINGS: dict[Need, str] = {
    "required": "REQUIRED. The update stops without these.",
    "stand_in": "STAND-INS. The update runs without these, but its set is indicative and lists each one.",
    "choice": "CHOICES. Leave these alone unless they apply.",
}


@dataclass(frozen=True)
class _Template:
    kind: str
    header: str
    rows: Iterable[str]
    about: str


def starter_files(request: Request, decided: Sequence[Decision]) -> dict[str, str]:
    """By name. Every value is commented out: an empty list of events, for one, would declare that there were none."""
    year, templates = request.year, _templates(request)
    lines = [
        f"# The decisions of {year}, which rests on the data of {request.window}.",
        "# To use a line that sets a value, remove its # and check the value. Then, in this folder:",
        f"#     capcurve doctor {year} --scenario {SCENARIO_FILE}",
        f"#     capcurve update {year} --scenario {SCENARIO_FILE}",
        '# To cite a value, write it as { value = 0.7, status = "published", source = "The document\'s title" }.',
        f'name = "{year}"',
        f"localities = {json.dumps(request.localities)}",
        "",
        "[rules]",
    ]
    for need, heading in _HEADINGS.items():
        if listed := [decision for decision in decided if decision.need == need]:
            lines += ["", f"# ---- {heading}", *(line for decision in listed for line in _explained(decision))]
    if templates:
        lines += ["", "# ---- FILES. Fill in a table beside this file, and remove the # from its three lines."]
    for each in templates:
        lines += ["", *_comment(each.about), "# [[inputs]]", f'# kind = "{each.kind}"', f'# path = "{each.kind}.csv"']
    tables = {f"{each.kind}.csv": [each.header, *each.rows] for each in templates}
    if any(decision.key.name == "loe_af_table" for decision in decided):
        zones = sorted({plan.zone for plan in request.plans})
        cells = (f"{zone},{month},{period}," for zone in zones for month in range(1, 13) for period in PERIODS)
        tables["loe-af.csv"] = ["zone,month,period,factor", *cells]
    return {name: "\n".join([*content, ""]) for name, content in {**tables, SCENARIO_FILE: lines}.items()}


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False)


def _listed(by_locality: Mapping[str, str | None]) -> str:
    if len(values := set(by_locality.values())) == 1:
        return values.pop() or "none known"
    return ", ".join(f"{name} {value or 'none known'}" for name, value in by_locality.items())


def _explained(decision: Decision) -> list[str]:
    key, now = decision.key, _listed(decision.now)
    without_it = decision.without_it or (f"The rules' {now} holds." if any(decision.now.values()) else "")
    return [
        "",
        *_comment(f"{key.description} Give {key.expected}."),
        *_comment(f"Where: {decision.guide.where}"),
        *_comment(f"Last year: {_listed(decision.last_year)}."),
        *(_comment(f"Without it: {without_it}") if without_it and decision.need != "required" else []),
        *(f"# {name} = {value}".rstrip() for name, value in suggested_lines(decision).items()),
    ]


def _templates(request: Request) -> list[_Template]:
    templates, window = [], request.window
    if ratios := [plan.wsr for plan in request.plans if isinstance(plan.wsr, WsrPlan)]:
        templates += [
            _Template(
                "events",
                "resource,zone,event,first_month,summer_mw,winter_mw",
                [],
                f"Each resource that entered or left the capacity market, from {window}. An event is one of: "
                f"{', '.join((*ENTRIES, *EXITS))}; write a month like {window.start:%Y-%m}. See the Gold Book and "
                "NYISO's deactivation notices. The list replaces any that the store holds, and one without rows "
                "declares that there were no events. Without a list the WSR is not adjusted, and the set says so.",
            ),
            _Template(
                "icap",
                "month,locality,available_icap_mw",
                [f"{month},{plan.locality}," for plan in ratios for month in plan.window.month_names()],
                "Available ICAP, only for months whose ICAP Market Report cannot be pulled or read.",
            ),
        ]
    needs = [plan.prices for _, plan in request.dispatched]
    if hubs := sorted({hub for prices in needs for fuel, hub in prices.hubs.items() if hub and fuel == "gas"}):
        about = (
            f"Daily gas prices at {', '.join(hubs)}, from {window}, dated by the day of burning. They are licensed, so "
            "the update cannot pull them, and stops without them. Write gas under fuel."
        )
        templates.append(_Template("fuel", "date,fuel,hub,price_usd_per_mmbtu", [], about))
    if pollutants := sorted({name for prices in needs for name in prices.allowance_max_age_days}):
        about = (
            f"Allowance prices of {', '.join(pollutants)}, from the last one before {window.start}. Those of co2 are "
            "the clearing prices of the Regional Greenhouse Gas Initiative's auctions. The update stops without them."
        )
        templates.append(_Template("emissions", "date,pollutant,price_usd_per_short_ton", [], about))
    return templates
