"""The month's news. It holds nothing confidential, so that it can be sent on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import pandas as pd

from capcurve.errors import InputError
from capcurve.market.assumptions import assumptions
from capcurve.market.curves import Curves, previews_of
from capcurve.market.output.brief import Brief
from capcurve.market.resolver import CLEARED, MARGIN, PRICE_OF, REQUIREMENT, SPOT, Resolver
from capcurve.market.supply import expected_prices, month_name
from capcurve.model.attribution import KnownCurve, split_change
from capcurve.model.calendar import CapabilityYear, Window, parse_month
from capcurve.model.places import LOCALITIES
from capcurve.results import Forecast, LocalityParameters
from capcurve.rules.resets import covered_years
from capcurve.sources.nyiso.datasets import DATASETS
from capcurve.store.confidential import confidential_sources, holds_secrets, shows_a_posting
from capcurve.store.reader import Store

# Without the reason, which may quote something confidential.
PREVIEW_FAILED = "The preview failed. `capcurve preview --as-of {}-01` says why."
# A monthly pull that is this late has failed, or is not running.
_LATE = timedelta(days=45)
# NYISO prints a margin to 0.01%.
_MARGIN_ROUNDING = 0.00005


def brief_month(store: Store | None, month: str | None) -> str:
    """By default, the last that has cleared."""
    found = f"{parse_month(month):%Y-%m}" if month else Resolver(store, public=True).last_cleared()
    if not found:
        raise InputError("No spot auction is held. Run `capcurve backfill --dataset auctions`.")
    return found


def next_to_be_posted(day: date) -> CapabilityYear:
    coming = CapabilityYear(day.year + 1)
    return coming if day <= coming.due_by else coming.shifted(1)


def _previews(store: Store, month: str) -> list[Forecast]:
    """Those of the year that was next to be posted, as of that month or before, in order."""
    return [
        each for each in previews_of(store, next_to_be_posted(parse_month(month))) if f"{each.as_of:%Y-%m}" <= month
    ]


def preview_is_due(store: Store, month: str) -> bool:
    """Whether the store has prices and load up to the month before, and no preview has seen them all."""
    first = parse_month(month)
    year = next_to_be_posted(first)
    so_far = Window(year.window().start, min(first - timedelta(days=1), year.window().end))
    months = so_far.month_names()
    is_held = year in covered_years() and set(months) <= set(store.parts("lbmp_hourly"))
    is_held = is_held and set(months[-12:]) <= set(store.parts("load_hourly"))
    return is_held and all(each.actual_through < so_far.end for each in _previews(store, month))


def write_brief(store: Store | None, month: str, today: date, problems: Sequence[str] = ()) -> Brief:
    """`problems` are those that the caller has met."""
    known, year, notes = Resolver(store, public=True), next_to_be_posted(parse_month(month)), []
    previews = _previews(store, month) if store else []
    if store and holds_secrets(store.catalog):
        notes.append("Whatever is confidential is left out.")
        previews = [each for each in previews if _is_public(store, each)]
    if store and store.catalog.kind == "synthetic":
        notes.append("The store is synthetic, so its figures are made up.")
    needs = [*problems, *_lacking(known, today), *(_of_store(store, today) if store else ())]
    return Brief(month, _auction(known, month), str(year), _moves(previews), needs, notes)


def _is_public(store: Store, preview: Forecast) -> bool:
    catalog = store.catalog
    has_secret_rule = any(rule.from_scenario and rule.bare_key in catalog.marked_rules for rule in preview.rules)
    has_secret_file = confidential_sources(catalog).intersection(catalog.source_ids(preview.id))
    return not (has_secret_rule or has_secret_file or shows_a_posting(catalog, preview.id))


def _auction(known: Resolver, month: str) -> pd.DataFrame:
    def held(quantity: str, months_back: int = 0) -> pd.Series:
        then = pd.Period(month) - months_back
        figures = known.of_period(CapabilityYear.containing(then.start_time), quantity, str(then))
        return pd.Series({name: each.value for name, each in figures.items()}, LOCALITIES, dtype=float)

    prices = {
        "price": held(SPOT),
        "last_month": held(SPOT, 1),
        "last_year": held(SPOT, 12),
        "monthly": held(PRICE_OF["monthly"]),
        "strip": held(PRICE_OF["strip"]),
        "expected": pd.Series(expected_prices(Curves(known, assumptions().inflation), month), dtype=float),
        "next_monthly": held(PRICE_OF["monthly"], -1),
    }
    columns = {f"{name}_usd_per_kw_month": usd for name, usd in prices.items()}
    # A requirement comes from a rounded percentage, and so wobbles by tens of MW. The excess MW are exact.
    moved_mw = held(REQUIREMENT) - held(REQUIREMENT, 1)
    rounding_mw = sum(held(REQUIREMENT, n) * _MARGIN_ROUNDING / held(MARGIN, n).abs().clip(0.005) for n in (0, 1))
    wobble_mw = moved_mw * (moved_mw.abs() <= rounding_mw)
    for name, quantity in (("cleared", CLEARED), ("requirement", REQUIREMENT)):
        change_mw = held(quantity) - held(quantity, 1) - wobble_mw
        columns |= {f"{name}_ucap_mw": held(quantity), f"{name}_change_mw": change_mw}
    return pd.DataFrame(columns).reindex(LOCALITIES).rename_axis("locality").reset_index()


def _moves(previews: Sequence[Forecast]) -> pd.DataFrame:
    """The last preview's summer reference points, and their change since one on fewer months, by cause."""

    def curve(place: LocalityParameters) -> KnownCurve:
        point = place.summer.reference_point_usd_per_kw_month
        return KnownCurve(point, None, place.zero_crossing_ratio, place.curve_inputs)

    earlier = [each for each in previews if each.actual_through < previews[-1].actual_through]
    rows = []
    for name, now in previews[-1].years[0].localities.items() if previews else ():
        row = {
            "locality": name,
            "as_of": previews[-1].as_of,
            "reference_point_usd_per_kw_month": curve(now).reference_point,
        }
        if earlier and (then := earlier[-1].years[0].localities.get(name)):
            row |= {"since": earlier[-1].as_of, **split_change(curve(then), curve(now), "summer")}
        rows.append(row)
    return pd.DataFrame(rows)


def _lacking(known: Resolver, today: date) -> Iterator[str]:
    last, current = known.last_cleared(), f"{today:%Y-%m}"
    if last and last < current:
        command = f"capcurve backfill --dataset auctions --from {pd.Period(last) + 1} --to {current}"
        yield f"No spot auction after {month_name(last)} is held. Run `{command}`."
    for year in map(CapabilityYear, range(CapabilityYear.containing(today).first, next_to_be_posted(today).first)):
        postings = [known.posting(year, name) for name in LOCALITIES]
        if not all(each and each.price("summer") and each.price("winter") for each in postings):
            how = "some of its curves" if any(postings) else "them"
            yield (
                f"NYISO's curves of {year} were due by {year.due_by}, and the store lacks {how}. Run `capcurve "
                "import postings`."
            )


def _of_store(store: Store, today: date) -> Iterator[str]:
    for year in store.catalog.terms:
        if (found := store.find(year)).stale:
            yield f"The set of {year} is stale. `capcurve show {found.parameters.id}` says why, and how to renew it."
    last_days = {name: max(store.catalog.whole_days(name), default=today) for name in DATASETS}
    if late := [f"{name} at {day}" for name, day in last_days.items() if today - day > _LATE]:
        yield f"NYISO's files stop: {', '.join(late)}. `capcurve doctor` tries their sources."
