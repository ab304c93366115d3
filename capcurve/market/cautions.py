"""What a reader of spot prices must be told, beyond what stood in for a figure."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from capcurve.market import project
from capcurve.market.curves import POSTED
from capcurve.market.question import Question
from capcurve.market.resolver import LINE_MW, Resolver, months_of
from capcurve.market.seasons import PRICE, SeasonAuction, net_cone_usd_per_kw_year
from capcurve.market.supply import month_name
from capcurve.model.auction import changed_supply, prices_and_costs
from capcurve.model.calendar import CapabilityYear
from capcurve.model.places import LOCALITIES
from capcurve.results import Note, note

# Below this share of net CONE, a year's revenue is near zero.
_NEAR_ZERO = 0.1
# More than rounding can explain, in $/kW-month.
_MOST_APART_USD = 0.05
_FORMULA_IN_DOUBT_FROM = CapabilityYear(2027)


def of_spot(
    question: Question,
    known: Resolver,
    auctions: Sequence[SeasonAuction],
    localities: pd.DataFrame,
    totals: pd.DataFrame,
    estimated: bool,
) -> list[Note]:
    """Those that can move the answer most come first."""
    found = []
    if known.store and known.store.catalog.kind == "synthetic":
        detail = (
            "The store is synthetic. Its made-up figures are mixed here with NYISO's, so this is not the real market."
        )
        found.append(note("synthetic_store", "store", detail))
    if question.project and question.project.past.empty:
        found += question.project.notes
    found += [] if question.is_what_if else _disagreements(localities)
    last, month, start = known.last_cleared() or "", question.month_name, auctions[0].start
    periods = [a.period for a in auctions if not a.has_cleared and months_of(*a.period[:2])[0] <= last]
    past = [f"{each.season} {each.year}" for each in periods]
    if month and month <= last and start and len(start.prices) < len(LOCALITIES):
        past = [month_name(month)]
    if past and not (question.observed or question.observed_in):
        detail = (
            f"The auctions of {past[0]} are over but not all held, so this is an estimate of them. "
            "`capcurve backfill --dataset auctions` pulls them."
        )
        found.append(note("auctions_not_held", past[0], detail))
    if len(totals) and start and start.period.year < auctions[-1].period.year:
        found += _responses(auctions, totals)
    found += project.factor_notes(question.project) if question.project else []
    found += _of_the_line(question, auctions)
    found += _of_bounds(auctions, localities)
    found += question.project.notes if question.project else []
    found += [each for auction in auctions for curve in auction.behind.values() for each in curve.warnings]
    if any(a.period.season == "winter" and a.period.year >= _FORMULA_IN_DOUBT_FROM and a.start for a in auctions):
        detail = (
            "From 2027/28 NYISO may give winter its own requirement and drop the WSR. These prices keep today's rules."
        )
        found.append(note("formula_in_doubt", "winter", detail))
    if any(curve.ends for auction in auctions for curve in auction.behind.values()):
        detail = "The range moves every curve to its 10th or 90th percentile at once, and holds supply fixed."
        found.append(note("range_of_curves", "range", detail))
    held = max((auction.start.month for auction in auctions if auction.start), default="")
    if names := [c.name for c in question.changes if c.first_month and c.first_month <= held]:
        detail = f"An event up to the auction that a season starts from is in its supply already: {'; '.join(names)}."
        found.append(note("earlier_events", "events", detail))
    if question.estimates is not None and not estimated:
        detail = "No factor of --factors was used: none is for this year and the class of its plant or of a change."
        found.append(note("factors_unused", "factors", detail))
    return list(dict.fromkeys(found))


def _disagreements(localities: pd.DataFrame) -> Iterator[Note]:
    """Where an auction's own MW, on NYISO's curve, do not give its price."""
    ours = localities.get(f"before_{PRICE}", localities[PRICE])
    is_apart = (ours - localities[f"observed_{PRICE}"]).abs() > _MOST_APART_USD
    if names := ", ".join(localities.loc[is_apart & (localities["curve"] == POSTED), "locality"].unique()):
        detail = (
            f"The MW that cleared in {names} do not give the price that cleared. Check the imported auctions, curves "
            "and factors: `capcurve backtest` compares each month."
        )
        yield note("disagrees_with_auction", names, detail)


def _of_the_line(question: Question, auctions: Sequence[SeasonAuction]) -> Iterator[Note]:
    with_line = [auction for auction in auctions if auction.period.with_line and auction.start]
    is_added = any(change.could_be_the_line for change in question.changes)
    if is_added and any(not auction.before for auction in with_line):
        detail = (
            f"The supply already holds Champlain Hudson's {LINE_MW:,.0f} MW, and the change in NYC is on top of that. "
            "To see what the line itself does, add --observed-in 2025/26."
        )
        yield note("may_count_twice", "NYC", detail)
    elif is_added and with_line:
        detail = "The change in NYC is taken to be Champlain Hudson, so before it the requirement is the lower one."
        yield note("change_is_the_line", "NYC", detail)
    winter = next(
        (a for a in with_line if a.period.season == "winter" and a.start and a.start.period.season != "winter"), None
    )
    if winter and not any(
        change.locality == "NYC" and change.mw.get("winter", 0) <= -LINE_MW for change in question.changes
    ):
        offers, nyc = winter.changed(winter.offers), LOCALITIES.index("NYC")
        if not winter.before or winter.changes["ucap_mw"].sum() > 0:
            prices, _ = prices_and_costs(winter.curves, changed_supply(offers, {"NYC": -LINE_MW}))
            detail = (
                f"Whether Champlain Hudson sells in winter is not known. In a month of {winter.period.year} that it "
                f"does not, NYC would clear at {prices[nyc]:.2f} and NYCA at {prices[0]:.2f}."
            )
            yield note("line_in_winter", "NYC", detail)


def _responses(auctions: Sequence[SeasonAuction], totals: pd.DataFrame) -> Iterator[Note]:
    """Where the market would not stand still."""
    net_cone = {(str(a.period.year), name): net_cone_usd_per_kw_year(a, name) for a in auctions for name in LOCALITIES}
    keys = zip(totals["capability_year"], totals["locality"], strict=True)
    share = totals["revenue_usd_per_kw_year"] / [net_cone[key] for key in keys]
    for code, applies, text in (
        (
            "above_net_cone",
            share > 1,
            "A year's prices pass net CONE in {}. New plants would then come, and lower them.",
        ),
        ("near_zero", share < _NEAR_ZERO, "Prices fall near zero in {}. Plants would then leave, and raise them."),
    ):
        first = totals[applies].groupby("locality", sort=False)["capability_year"].first()
        if len(first):
            where = ", ".join(f"{name} from {year}" for name, year in first.items())
            yield note(code, ", ".join(first.index), text.format(where), first_years=dict(first))


def _of_bounds(auctions: Sequence[SeasonAuction], localities: pd.DataFrame) -> Iterator[Note]:
    """What the prices cannot show."""
    tops = [auction.curves[name].max_price_usd_per_kw_month for auction in auctions for name in LOCALITIES]
    past_point = localities[PRICE] > localities["reference_point_ucap_usd_per_kw_month"]
    for code, applies, text in (
        (
            "supply_lower_bound",
            localities["supply_bound"] == "lower",
            "The supply of {} is only a lower bound: it cleared at the price around it, or at nil, as any larger "
            "supply would have. The prices are for the least supply, and so are the highest that can be.",
        ),
        (
            "supply_upper_bound",
            localities["supply_bound"] == "upper",
            "The supply of {} is only an upper bound: it cleared at its maximum price, as any smaller supply would "
            "have. More supply may lower the price less than is shown.",
        ),
        (
            "no_max_price",
            np.isinf(tops) & past_point,
            "The price of {} is above the reference point, and may be too high: its maximum price is not known.",
        ),
    ):
        if names := ", ".join(localities.loc[applies, "locality"].unique()):
            yield note(code, names, text.format(names))
