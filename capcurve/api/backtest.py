"""Recomputing NYISO's posted prices from its posted inputs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from capcurve.config import PathLike
from capcurve.contracts import posted
from capcurve.errors import InputError
from capcurve.market.assumptions import assumptions
from capcurve.market.curves import POSTED, Curves
from capcurve.market.resolver import MARGIN, SPOT, Resolver, has_line
from capcurve.model.calendar import SEASONS, CapabilityYear, parse_month, season_of
from capcurve.model.curve import CurveInputs, demand_curve, price_at
from capcurve.model.places import LOCALITIES, PARENT
from capcurve.results import Posting
from capcurve.rules.book import RuleBook
from capcurve.rules.resets import covered_years
from capcurve.store.opening import open_store, store_path
from capcurve.update.baseline import posted_inputs
from capcurve.update.plan import curve_plan

# Posted inputs are rounded, and so is the posted price.
MATCH_USD_PER_KW_MONTH = 0.015
_FRAME = "SGT6-PAC5000F(5) SC"
_PRICES = ("reference_point", "max_price", "reference_point_ucap")
_COLUMNS = ["posting", "place", "season", "price", "posted", "computed", "difference", "outcome", "note"]
_NAMES = {"gross_cone": "gross CONE", "net_eas": "net EAS", "wsr": "WSR", "rest": "the year's rules"}

Row = tuple[Any, ...]


def backtest(*, store: PathLike | None = None) -> pd.DataFrame:
    """A row for each posted price, in $/kW-month, with the price computed from posted inputs.

    `outcome` is match (within 1.5 cents), differs, derived_input (solved from the postings, so no evidence),
    or lacks_inputs. Each cleared month's margin is put on the posted curve too, and the store's imports count.
    """
    known = Resolver(open_store(store_path(store), missing_ok=store is None))
    rows = [
        *_draft_rows(),
        *(row for posting in known.postings for row in _posting_rows(posting)),
        *_auction_rows(known),
    ]
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"computed": float, "difference": float})


def _row(where: tuple[str, ...], value: float, computed: float | None, derived: str = "", note: str = "") -> Row:
    if computed is None:
        return (*where, value, None, None, "lacks_inputs", note)
    outcome = "derived_input" if derived else "match" if abs(computed - value) <= MATCH_USD_PER_KW_MONTH else "differs"
    return (*where, value, computed, computed - value, outcome, derived or note)


def _draft_rows() -> Iterator[Row]:
    worksheet = posted("draft_2016_worksheet").set_index("site")
    for plant in posted("draft_2016_plants").itertuples():
        place = f"{plant.site}, {plant.technology}, {'dual fuel' if plant.dual_fuel else 'gas only'}"
        where, point = ("June 2016 draft", place, "year"), plant.reference_point_usd_per_kw_month
        if plant.technology != _FRAME:
            yield _row((*where, "reference_point"), point, None, note="The plant's ratings are not printed")
            continue
        site = worksheet.loc[plant.site]
        inputs = CurveInputs(
            formula="annual",
            gross_cone_usd_per_kw_year=plant.gross_cone_usd_per_kw_year,
            net_eas_usd_per_kw_year=plant.net_eas_usd_per_kw_year,
            level_of_excess=site["level_of_excess_derived"],
            max_price_rule="formula_on_net_cone",
            **site[["icap_mw", "summer_dmnc_mw", "winter_dmnc_mw", "zero_crossing_ratio", "wsr"]],
        )
        curve, derived = demand_curve(inputs).summer, "The unrounded level of excess is derived"
        yield _row((*where, "reference_point"), point, curve.reference_point_usd_per_kw_month, derived)
        if plant.dual_fuel:
            yield _row(
                (*where, "max_price"), site["max_price_usd_per_kw_month"], curve.max_price_usd_per_kw_month, derived
            )


def _posting_rows(posting: Posting) -> Iterator[Row]:
    for season in SEASONS:
        known = posted_inputs(posting, season)
        inputs, lacking = known.curve_inputs(), [_NAMES[cause] for cause in known.unknown]
        if known.wsr_from == "max_price" and not _is_known_plant(posting):
            inputs, lacking = None, ["the plant's ratings and level of excess"]
        try:
            curve = demand_curve(inputs).season(season) if inputs else None
        except InputError as refusal:
            curve, lacking = None, [str(refusal)]
        for price in _PRICES:
            if (figure := posting.price(season, price)) is not None:
                # A WSR solved from the maximum price leaves the reference point as a test of the two rules together.
                derived = known.wsr_from in ("prices", price)
                solved = "The WSR is solved from the maximum price" if known.wsr_from else ""
                yield _row(
                    (posting.capability_year, posting.locality, season, price),
                    figure,
                    getattr(curve, f"{price}_usd_per_kw_month", None),
                    "The WSR is derived from these prices" if derived else "",
                    f"Not known: {', '.join(lacking)}" if lacking else solved,
                )


def _auction_rows(known: Resolver) -> Iterator[Row]:
    """Each cleared month's margin, put on the posted curve."""
    curves = Curves(known, assumptions().inflation)
    for month in sorted({key[3] for key in known.figures if key[2] == MARGIN and key[3][0].isdigit()}):
        year, season = CapabilityYear.containing(parse_month(month)), season_of(parse_month(month))
        margins, cleared = (known.of_period(year, quantity, month) for quantity in (MARGIN, SPOT))
        view, computed = curves.in_case(has_line(month)), dict[str, float | None]()
        for name in (name for name in LOCALITIES if name in margins and name in cleared):
            curve = view.in_ucap(year, name, season, may_solve=False) if year >= covered_years()[0] else None
            floor, computed[name] = computed.get(PARENT[name]) if name in PARENT else 0.0, None
            if curve:
                own = price_at(
                    1 + margins[name].value, curve.reference_point, curve.max_price, curve.zero_crossing_ratio
                )
                # A posting with a remark was replaced, or is in doubt.
                is_posted = curve.origin == POSTED and curve.is_exact and not curve.warnings
                around = cleared.get(PARENT.get(name, ""))
                if is_posted and own >= (around.value if around else 0.0):
                    computed[name] = own
                elif floor is not None and name in PARENT and own < floor:
                    computed[name] = floor
            why = "Not known: the posted curve in UCAP" if computed[name] is None else ""
            yield _row((month, name, season, "spot_price"), cleared[name].value, computed[name], note=why)


def _is_known_plant(posting: Posting) -> bool:
    rules = RuleBook(CapabilityYear.parse(posting.capability_year)).for_locality(posting.locality)
    return not any(rule.substitution for rule in curve_plan(rules).cited.rules)
