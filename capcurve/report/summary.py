"""What a reader needs first: the prices, their move, the gap to NYISO, and what most limits trust."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from capcurve.errors import InputError
from capcurve.model.attribution import split_change
from capcurve.report.content import SetContent, known_curves
from capcurve.report.reconciliation import gaps
from capcurve.results import Note

_CAUSES = {"gross_cone": "gross CONE", "net_eas": "net EAS", "wsr": "the WSR", "rest": "the formula, ratings or collar"}
_GROUPS = {
    "Changed by the scenario": ("changed_rule", "given_figure"),
    "Rules that are not known": ("unknown_rule", "stand_in_rule", "collar_skipped"),
    "Missing data": ("filled", "hourly_for_intervals", "no_events", "wsr_carried"),
}


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def grouped(substitutions: Iterable[Note]) -> dict[str, list[str]]:
    """By heading. A set lists its substitutions in order of effect, and the headings follow that order."""
    groups: dict[str, list[str]] = {}
    for each in substitutions:
        other = "Stand-ins" if each.code else "Substitutions"
        groups.setdefault(next((title for title, codes in _GROUPS.items() if each.code in codes), other), []).append(
            str(each)
        )
    return groups


def opening(content: SetContent) -> list[str]:
    return [sentence for part in (_prices, _move, _gap, _trust) if (sentence := part(content))]


def _prices(content: SetContent) -> str:
    places = content.parameters.localities
    one_curve = all(place.has_one_curve for place in places.values())
    prices = [
        f"${place.summer.reference_point_usd_per_kw_month:.2f}"
        + ("" if one_curve else f" / ${place.winter.reference_point_usd_per_kw_month:.2f}")
        + f" in {name}"
        for name, place in places.items()
    ]
    which = "" if one_curve else "summer / winter "
    cautions = dict.fromkeys(place.caution for place in places.values() if place.caution)
    sentences = [f"The {which}reference point is {_listed(prices)}, per kW-month of installed capacity."]
    if others := [
        f"${p.winter_point_without_wsr_text} in {name}" for name, p in places.items() if p.winter_without_wsr
    ]:
        sentences.append(f"If NYISO drops the winter-to-summer ratio from its formula, winter's is {_listed(others)}.")
    return " ".join([*sentences, *cautions])


def _move(content: SetContent) -> str:
    baseline, moves = content.baseline, []
    for (name, season), now in known_curves(content.parameters).items():
        if season == "summer" and baseline and (before := baseline.curves.get((name, season))):
            change = now.reference_point - before.reference_point
            try:
                parts = split_change(before, now, "summer") if before.inputs and round(change, 2) else {}
            except InputError:
                parts = {}
            cause = f", mostly through {_CAUSES[max(parts, key=lambda c: parts[c] * change)]}" if parts else ""
            moves.append(f"{name} is {f'up ${change:.2f}' if change > 0 else f'down ${-change:.2f}'}{cause}")
    if not (baseline and moves):
        return "Last year's curves are not known, so there is no move to report."
    mixed = " That includes any gap between capcurve and NYISO." if baseline.posted else ""
    return f"In summer, against {baseline.label}: {'; '.join(moves)}.{mixed}"


def _gap(content: SetContent) -> str:
    found = [
        f"{abs(ours / posted - 1):.0%} {'above' if ours > posted else 'below'} its ${posted:.2f} for {name} in {season}"
        for name, season, ours, posted in gaps(content.parameters, content.postings)
    ]
    if found:
        return f"NYISO has posted this year. These prices are {_listed(found)}."
    return "" if content.parameters.basis == "synthetic" else "No NYISO posting for this year is held to compare with."


def _trust(content: SetContent) -> str:
    parameters = content.parameters
    if parameters.basis == "synthetic":
        return "The inputs are made up, so these are not market figures."
    if not parameters.substitutions:
        assumed = f"{len(parameters.assumed_rules)} of the {len(parameters.rules)} rules"
        return f"Nothing is substituted, but {assumed} are assumed."
    first, count = parameters.substitutions[0], len(parameters.substitutions)
    if not first.effect:
        return f"The set rests on {count} substitution{'s' * (count > 1)}, listed below, whose effect is not known."
    return f"Of the substitutions that can be sized, this most limits trust. {first}"
