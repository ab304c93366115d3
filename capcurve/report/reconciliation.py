"""Our figures beside NYISO's, and the curves that are anchored on its last posting."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

from capcurve.model.calendar import SEASONS
from capcurve.results import Anchoring, LocalityParameters, Note, ParameterSet, Posting, note

Rows = list[list[str]]
# Each figure's label, its name in a posting, its name in a set, and its decimals.
FIGURES = [
    ("Gross CONE, $/kW-year", "gross_cone_usd_per_kw_year", "gross_cone_usd_per_kw_year", 2),
    ("Net EAS, $/kW-year", "net_eas_usd_per_kw_year", "net_eas_usd_per_kw_year", 2),
    ("Winter-to-summer ratio", "wsr", "wsr", 4),
    *(
        (
            f"{season.title()} {label}, $/kW-month",
            f"{season}_{name}_usd_per_kw_month",
            f"{season}.{name}_usd_per_kw_month",
            2,
        )
        for label, name in (("reference point", "reference_point"), ("maximum price", "max_price"))
        for season in SEASONS
    ),
]


def _ours(place: LocalityParameters, name: str) -> float:
    season, _, figure = name.rpartition(".")
    return float(getattr(getattr(place, season) if season else place, figure))


def copied(place: LocalityParameters, posting: Posting) -> set[str]:
    """The figures that the set did not compute, and that are the posted ones. Their agreement shows nothing."""
    given = {*place.given, *(["gross_cone"] if place.cone_escalation_factor == 1 else [])}
    return {
        name
        for _, name, _, decimals in FIGURES
        if name.removesuffix("_usd_per_kw_year") in given
        and round(_ours(place, name) - (getattr(posting, name) or 0), decimals) == 0
    }


def posting_rows(parameters: ParameterSet, postings: Mapping[str, Posting]) -> Rows:
    """A row for each figure that is posted, with how far ours is from it, and a column for each locality."""
    rows = []
    for label, theirs, ours, decimals in FIGURES:
        cells = []
        for name, place in parameters.localities.items():
            if not (posted := getattr(postings.get(name), theirs, None)):
                cells.append("-")
                continue
            gap = round(_ours(place, ours) / posted - 1, 3)
            how = f"ours is {abs(gap):.1%} {'higher' if gap > 0 else 'lower'}" if gap else "ours agrees"
            how = "ours is copied" if theirs in copied(place, postings[name]) else how
            solved = "*" if theirs == "wsr" and postings[name].wsr_is_derived else ""
            cells.append(f"{posted:.{decimals}f}{solved} ({how})")
        rows += [[label, *cells]] if set(cells) != {"-"} else []
    return rows


def posting_remarks(postings: Mapping[str, Posting]) -> list[str]:
    remarks = [f"Source: {p.source} ({p.status})." for p in postings.values()]
    remarks += [f"{p.note}." for p in postings.values() if p.note]
    remarks += ["* Not posted: solved from the posted prices." for p in postings.values() if p.wsr_is_derived]
    return list(dict.fromkeys(remarks))


def gaps(parameters: ParameterSet, postings: Mapping[str, Posting]) -> Iterator[tuple[str, str, float, float]]:
    """For each locality with a posted reference point: the season that is further off, our price and NYISO's."""
    for name, place in parameters.localities.items():
        posted = [(season, price) for season in SEASONS if name in postings and (price := postings[name].price(season))]
        pairs = [(s, place.season(s).reference_point_usd_per_kw_month, price) for s, price in posted]
        if pairs:
            yield name, *max(pairs, key=lambda pair: round(abs(pair[1] / pair[2] - 1), 2))


def gap_warnings(parameters: ParameterSet, postings: Mapping[str, Posting]) -> list[Note]:
    limits = {rule.key: float(rule.value) for rule in parameters.rules if rule.bare_key == "posting_gap_share"}
    found = []
    for name, season, ours, posted in gaps(parameters, postings):
        scopes = (f"locality.{name}.", f"zone.{parameters.localities[name].zone}.", "")
        # Some stored sets have no such rule.
        limit = next((limits[key] for scope in scopes if (key := f"{scope}posting_gap_share") in limits), 0.10)
        if abs(share := ours / posted - 1) > limit:
            detail = (
                f"{name}'s {season} reference point, ${ours:.2f}, is {abs(share):.0%} "
                f"{'above' if share > 0 else 'below'} "
                f"the ${posted:.2f} that NYISO posted. `capcurve diff {parameters.id} posted` splits the gap."
            )
            found.append(note("far_from_posting", name, detail, season=season, share=share))
    return found


def warnings_today(parameters: ParameterSet, postings: Mapping[str, Posting]) -> list[str]:
    """The set's own, with its gap to NYISO measured on the postings that are held now."""
    others = [each for each in parameters.warnings if each.code != "far_from_posting"]
    return [each.detail for each in (*gap_warnings(parameters, postings), *others)]


def anchor_rows(parameters: ParameterSet) -> Rows:
    """Empty where no locality is anchored."""
    anchors = [place.anchor for place in parameters.localities.values()]
    lines: dict[str, Callable[[Anchoring], str]] = {
        "Net EAS as posted, $/kW-year": lambda a: f"{a.posted_net_eas_usd_per_kw_year:.2f}",
        "Posted for": lambda a: a.posted_year,
        "Modelled change since": lambda a: f"{a.modelled_now_usd_per_kw_year - a.modelled_then_usd_per_kw_year:+.2f}",
        "Anchored net EAS": lambda a: f"{a.net_eas_usd_per_kw_year:.2f}",
        "Summer reference point, $/kW-month": lambda a: f"{a.summer.reference_point_usd_per_kw_month:.2f}",
        "Winter reference point, $/kW-month": lambda a: f"{a.winter.reference_point_usd_per_kw_month:.2f}",
        "The set is published on it": lambda a: "yes" if a.published else "no",
    }
    return [[label, *(line(a) if a else "-" for a in anchors)] for label, line in lines.items()] if any(anchors) else []
