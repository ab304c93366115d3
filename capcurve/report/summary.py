"""What a reader needs first: the prices, their move, the gap to NYISO, and what could change them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from capcurve.errors import InputError
from capcurve.model.attribution import KnownCurve, split_change
from capcurve.model.calendar import SEASONS
from capcurve.report.content import Move, SetContent
from capcurve.report.reconciliation import copied, gaps
from capcurve.report.text import listed
from capcurve.results import Note, ParameterSet, Posting

SIZE = "effect_usd_per_kw_month"
CAUSE_WORDS = {"gross_cone": "gross CONE", "net_eas": "net EAS", "wsr": "the WSR", "rest": "the formula and its rules"}
_PLANTS = {"thermal": "gas turbine"}
_KINDS = {"prices": "energy prices", "reserves": "reserve prices", "fuel": "fuel prices", "indices": "cost indices"}
_GROUPS = {
    "Changed by the scenario": ("changed_rule", "given_figure"),
    "Rules that are not known": ("unknown_rule", "stand_in_rule", "collar_skipped"),
    "Missing data": ("filled", "hourly_for_intervals", "no_events", "wsr_carried"),
}
# Those whose yardstick is a guess at what NYISO has, by code or subject. Any other's only shows how much it matters.
_OMISSIONS = {
    "filled": "some reserve prices",
    "hourly_for_intervals": "5-minute prices",
    "loe_af_table": "level-of-excess factors",
    "changed_rule": "the rules that the scenario replaces",
    "given_figure": "the rules that the scenario replaces",
}
# These warnings cast no doubt on the prices.
_MILD = ("import_warning", "no_anchor")


def grouped(substitutions: Iterable[Note]) -> dict[str, list[str]]:
    """By heading. A set lists its substitutions in order of effect, and the headings follow that order."""
    groups: dict[str, list[str]] = {}
    for each in substitutions:
        other = "Stand-ins" if each.code else "Substitutions"
        groups.setdefault(next((title for title, codes in _GROUPS.items() if each.code in codes), other), []).append(
            str(each)
        )
    return groups


def effect_in_words(yardstick: str, usd_by_locality: Mapping[str, float]) -> str:
    moves = [
        f"${abs(usd):.2f} {'higher' if usd > 0 else 'lower'} in {name}" if usd else f"the same in {name}"
        for name, usd in usd_by_locality.items()
    ]
    return f"{yardstick}, the summer reference point would be about {', '.join(moves)}."


def by_size(substitutions: Iterable[Note], warnings: Iterable[Note] = ()) -> list[str]:
    """A doubt about the data has no bound, so it comes first. Then what is sized, and then the rest."""
    alike: dict[object, list[Note]] = {}
    for each in substitutions:
        kind = each.subject.split()[0] if each.code in ("stand_in_file", "hourly_for_intervals") else each
        alike.setdefault((each.code, kind), []).append(each)

    def rank(each: Note) -> tuple[bool, float]:
        all_zeros = each.fields.get("fills") == {"zero": each.fields.get("steps")}
        unbounded = all_zeros or each.code in ("accepted_error", "lifted_limits")
        # What cannot be sized comes before what is known to be under a cent.
        return not unbounded, -max(map(abs, each.fields.get(SIZE, {}).values()), default=0.005)

    others = [each for each in warnings if each.code != "far_from_posting"]
    return [
        *(each.detail for each in others if each.code not in _MILD),
        *map(str, sorted(map(_as_one, alike.values()), key=rank)),
        *(each.detail for each in others if each.code in _MILD),
    ]


def _as_one(notes: Sequence[Note]) -> Note:
    """Several files of one kind, or several zones, without their names. Their hours differ, so their effects add up."""
    first, sizes = notes[0], dict[str, float]()
    for each in notes:
        sizes |= {name: round(sizes.get(name, 0.0) + usd, 2) for name, usd in each.fields.get(SIZE, {}).items()}
    if first.code == "stand_in_file":
        kind = first.subject.split()[0]
        reason = f": {first.detail}" if len({each.detail for each in notes}) == 1 else "."
        detail, yardstick = f"Stand-ins serve for some {_KINDS.get(kind, f'{kind} data')}{reason}", "With those at zero"
    elif first.code == "hourly_for_intervals" and len(notes) > 1:
        detail = "Some hours lack 5-minute prices."
        yardstick = "If those added as much as in the other hours"
    else:
        return first
    effect = effect_in_words(yardstick, sizes) if sizes else first.effect
    return Note(subject="", code=first.code, detail=detail, effect=effect, fields={"title": "", SIZE: sizes})


def opening(content: SetContent) -> list[str]:
    parameters = content.parameters
    paragraphs = [
        prices(parameters),
        _new_plant(content),
        *map(_move, content.moves),
        gap(parameters, content.postings),
    ]
    if parameters.basis == "synthetic":
        paragraphs.insert(1, "The inputs are made up, so these are not market figures.")
    elif not content.postings:
        paragraphs.append("No NYISO posting for this year is held to compare with.")
    return list(filter(None, paragraphs))


def prices(parameters: ParameterSet) -> str:
    places = parameters.localities
    one_curve = all(place.has_one_curve for place in places.values())
    points = [
        f"${place.summer.reference_point_usd_per_kw_month:.2f}"
        + ("" if one_curve else f" / ${place.winter.reference_point_usd_per_kw_month:.2f}")
        + f" in {name}"
        for name, place in places.items()
    ]
    which = "" if one_curve else "summer / winter "
    sentence = f"Our {which}reference point is {listed(points)}, per kW-month of ICAP."
    if others := [
        f"${p.winter_point_without_wsr_text} in {name}" for name, p in places.items() if p.winter_without_wsr
    ]:
        sentence += f" If NYISO drops the winter-to-summer ratio from its formula, winter's is {listed(others)}."
    return sentence


def _new_plant(content: SetContent) -> str:
    """What makes this year's curves another kind of thing than last year's."""
    before, changes = content.baseline, list[str]()
    for name, place in content.parameters.localities.items():
        if not before or name not in before.plants:
            continue
        kind, had_one_curve = before.plants[name]
        if kind != place.plant_kind:
            old, new = (_PLANTS.get(each, each) for each in (kind, place.plant_kind))
            changes.append(f"the plant that sets the curves changed from a {old} to a {new}")
        if had_one_curve and not place.has_one_curve:
            changes.append("one curve for the whole year became a summer and a winter curve")
    return f"Since last year, {', and '.join(dict.fromkeys(changes))}." if changes else ""


def _move(move: Move) -> str:
    clauses = []
    for name in dict.fromkeys(name for name, _ in move.curves):
        pairs = {season: move.curves[name, season] for season in SEASONS if (name, season) in move.curves}
        changes = {season: _rose(now.reference_point - old.reference_point) for season, (old, now) in pairs.items()}
        words = [f"{change} in {season}" for season, change in changes.items()]
        if len(changes) == 2 and len(set(changes.values())) == 1:
            words = [changes["summer"]]
        if "summer" in pairs:
            words[0] += _cause(*pairs["summer"])
        clauses.append(f"{name} {' and '.join(words)}")
    mixed = " That mixes the year's move with any gap between capcurve and NYISO." if move.is_mixed else ""
    return f"{move.title}, {'; '.join(clauses)}.{mixed}"


def _rose(usd: float) -> str:
    return f"{'rose' if usd > 0 else 'fell'} ${abs(usd):.2f}" if round(usd, 2) else "did not move"


def _cause(before: KnownCurve, now: KnownCurve) -> str:
    change = now.reference_point - before.reference_point
    with suppress(InputError):
        if before.inputs and now.inputs and round(change, 2):
            return main_cause(split_change(before, now, "summer"), change)
    return ""


def main_cause(parts: Mapping[str, float], change: float) -> str:
    """Named only if it is more than half of all that pushes the price that way."""
    pushes = Counter({cause: part * change for cause, part in parts.items() if part * change > 0})
    for cause, push in pushes.most_common(1):
        if push > pushes.total() / 2:
            return f" (mostly through {CAUSE_WORDS[cause]})"
    return ""


def gap(parameters: ParameterSet, postings: Mapping[str, Posting]) -> str:
    """How far we are from NYISO in summer, and in winter where that is further; and what explains summer's gap."""
    summer = [
        (name, place.summer.reference_point_usd_per_kw_month, posted)
        for name, place in parameters.localities.items()
        if name in postings and (posted := postings[name].price("summer"))
    ]
    winter = [(name, ours, posted) for name, season, ours, posted in gaps(parameters, postings) if season == "winter"]
    sentences = [f"Our summer price is {listed([_beside(*each) for each in summer])}."] if summer else []
    copies = [copied(parameters.localities[name], postings[name]) for name, _, _ in summer]
    everywhere = set.intersection(*copies) if copies else set()
    if taken := [words for cause, words in CAUSE_WORDS.items() if any(key.startswith(cause) for key in everywhere)]:
        sentences.append(f"We take {listed(taken)} from its posting.")
    sentences += _explained(parameters, {name: round(ours - posted, 2) for name, ours, posted in summer})
    if winter:
        sentences.append(f"Our winter price is {listed([_beside(*each) for each in winter])}.")
    return " ".join(sentences)


def _beside(locality: str, ours: float, posted: float) -> str:
    usd = round(ours - posted, 2)
    size = f"${abs(usd):.2f} ({abs(ours / posted - 1):.1%}) {'above' if usd > 0 else 'below'}" if usd else "equal to"
    return f"{size} NYISO's ${posted:.2f} in {locality}"


def _explained(parameters: ParameterSet, gaps_usd: Mapping[str, float]) -> list[str]:
    omissions = [
        (words, each.fields[SIZE])
        for each in parameters.substitutions
        if SIZE in each.fields and (words := _OMISSIONS.get(each.code) or _OMISSIONS.get(each.subject))
    ]
    sentences = []
    for name, gap_usd in gaps_usd.items():
        # The effects are those before any collar.
        collar = parameters.localities[name].collar
        shift_usd = round(sum(sizes.get(name, 0.0) for _, sizes in omissions), 2)
        if not (gap_usd and shift_usd) or (collar and collar.binds):
            continue
        left_usd = gap_usd + shift_usd
        if shift_usd * gap_usd > 0:
            outcome = f"none of the gap, and would widen it to about ${abs(left_usd):.2f}"
        elif left_usd * gap_usd >= 0:
            outcome = f"about ${abs(shift_usd):.2f} of the gap, and ${abs(left_usd):.2f} is left"
        else:
            side = "above" if left_usd > 0 else "below"
            outcome = f"more than the gap, and would leave ours about ${abs(left_usd):.2f} {side}"
        sentences.append(f"In {name} they explain {outcome}.")
    named = listed(list(dict.fromkeys(words for words, _ in omissions)))
    return [f"The omissions that can be sized are {named}.", *sentences] if sentences else []
