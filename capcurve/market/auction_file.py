"""An auction whose requirements and supply a file gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from capcurve.config import PathLike, file_or_keys, validated
from capcurve.errors import InputError
from capcurve.market.curves import Market, OwnCurves, SeasonCurves
from capcurve.market.facts import Figure, StandIn, combined
from capcurve.model.auction import OFFER_COLUMNS, SpotCurve, price_takers
from capcurve.model.base import NonNegative, Number, Parameters, Positive
from capcurve.model.calendar import CapabilityYear, Season
from capcurve.model.places import LOCALITIES, innermost_locality, parse_locality, parse_zone
from capcurve.model.ucap import ucap_price, ucap_requirement_mw
from capcurve.rules.book import RuleBook

# A file can give every figure, so it is asked for them where another year's or a neighbor's would have to serve.
_GUESSES = ("other_years_figure", "neighbors_figure", "other_plants_factor")


class _Locality(Parameters):
    requirement_ucap_mw: Positive | None = None
    peak_load_mw: Positive | None = None
    requirement_share: Number | None = Field(default=None, gt=0, lt=2)
    fleet_derate: Number | None = Field(default=None, ge=0, lt=1)
    # Price takers, with those of the localities inside this one.
    supply_ucap_mw: NonNegative | None = None
    reference_point_ucap_usd_per_kw_month: Positive | None = None
    max_price_ucap_usd_per_kw_month: Positive | None = None
    zero_crossing_ratio: Number | None = Field(default=None, gt=1, lt=2)
    accreditation_factor: Number | None = Field(default=None, gt=0, le=1)
    plant_derate: Number | None = Field(default=None, ge=0, lt=1)


class _Offer(Parameters):
    name: str = ""
    zone: str
    ucap_mw: NonNegative
    price_usd_per_kw_month: NonNegative = 0.0


class AuctionFile(Parameters):
    year: str
    season: Season
    localities: dict[str, _Locality]
    offers: list[_Offer] = Field(default_factory=list)


@dataclass(frozen=True)
class GivenAuction:
    declared: AuctionFile
    places: Mapping[str, _Locality]
    where: str

    @staticmethod
    def read(auction: PathLike | Mapping[str, Any]) -> GivenAuction:
        values, where = file_or_keys(auction, "The auction")
        declared = validated(AuctionFile, values, where)
        places = {parse_locality(name): place for name, place in declared.localities.items()}
        if len(places) < len(declared.localities):
            raise InputError(f"{where}: two of {', '.join(declared.localities)} are one locality. Keep one.")
        if absent := [f"[localities.{name}]" for name in LOCALITIES if name not in places]:
            raise InputError(f"{where}: the auction clears all four localities together. Add {', '.join(absent)}.")
        return GivenAuction(declared, places, where)

    def offers(self) -> pd.DataFrame:
        try:
            takers = price_takers({n: p.supply_ucap_mw for n, p in self.places.items() if p.supply_ucap_mw is not None})
        except InputError as error:
            raise InputError(f"{self.where}: {error}") from None
        priced = [
            (offer.name, innermost_locality(parse_zone(offer.zone)), offer.ucap_mw, offer.price_usd_per_kw_month)
            for offer in self.declared.offers
        ]
        return pd.DataFrame([*takers.itertuples(index=False, name=None), *priced], columns=OFFER_COLUMNS)

    def curves(self, market: Market, own: OwnCurves | None) -> SeasonCurves:
        found, problems = SeasonCurves({}, {}, [], [], []), []
        for name in LOCALITIES:
            place = self.places[name]
            try:
                found.central[name], stand_ins = _curve(
                    self.declared, name, place, market, own, f"{self.where}, {name}"
                )
                found.stand_ins.extend(stand_ins)
            except InputError as error:
                problems.append(str(error))
            if not own and not place.reference_point_ucap_usd_per_kw_month:
                found.warnings.extend(market.remarks(CapabilityYear.parse(self.declared.year), name))
        if problems:
            raise InputError("\n".join(problems))
        return found

    def origin(self, others: str) -> str:
        """Where the curves come from, given where those that the file leaves out do."""
        own = [name for name, place in self.places.items() if place.reference_point_ucap_usd_per_kw_month]
        return (
            "as given" if len(own) == len(LOCALITIES) else others + (f"; as given for {', '.join(own)}" if own else "")
        )


def _curve(
    auction: AuctionFile, name: str, place: _Locality, market: Market, own: OwnCurves | None, where: str
) -> tuple[SpotCurve, tuple[StandIn, ...]]:
    stand_ins: tuple[StandIn, ...] = ()
    requirement_mw = place.requirement_ucap_mw
    if requirement_mw is None:
        if place.peak_load_mw is None or place.requirement_share is None or place.fleet_derate is None:
            raise InputError(f"{where}: give requirement_ucap_mw, or peak_load_mw, requirement_share and fleet_derate.")
        requirement_mw = ucap_requirement_mw(place.peak_load_mw, place.requirement_share, place.fleet_derate)
    point, top, crossing = (
        place.reference_point_ucap_usd_per_kw_month,
        place.max_price_ucap_usd_per_kw_month,
        place.zero_crossing_ratio,
    )
    if not (point and top and crossing):
        found = _known_curve(auction, name, place, market, own, where)
        point, top, crossing, stand_ins = point or found[0], top or found[1], crossing or found[2], found[3]
    for key, price in (("reference_point", point), ("max_price", top)):
        if pd.isna(price):
            raise InputError(
                f"{where}: no posted {auction.season} price is known. Give {key}_ucap_usd_per_kw_month, or --set."
            )
    if top <= point:
        raise InputError(f"{where}: the maximum price, {top:.2f}, must be above the reference point, {point:.2f}.")
    return SpotCurve(requirement_mw, point, top, crossing), stand_ins


def _known_curve(
    auction: AuctionFile, name: str, place: _Locality, market: Market, own: OwnCurves | None, where: str
) -> tuple[float, float, float, tuple[StandIn, ...]]:
    """The set's or the posted curve in UCAP, with NaN for a price that is not known."""
    year = CapabilityYear.parse(auction.year)
    rules, figures = RuleBook(year).for_locality(name), own.localities.get(name) if own else None
    if own and not figures:
        raise InputError(f"{where}: {own.label} has no curve for it. Give its prices in the file.")
    if figures:
        curve, crossing = figures.season(auction.season), figures.zero_crossing_ratio
        prices = [curve.reference_point_usd_per_kw_month, curve.max_price_usd_per_kw_month]
    else:
        posting, crossing = market.postings.get((str(year), name)), rules["zero_crossing_ratio"]
        prices = [(posting and posting.price(auction.season, p)) or np.nan for p in ("reference_point", "max_price")]
    if place.reference_point_ucap_usd_per_kw_month and place.max_price_ucap_usd_per_kw_month:
        return np.nan, np.nan, crossing, ()
    if rules["ucap_rule"] == "fleet_derate":
        stated, keys = [place.fleet_derate], "fleet_derate"
        held = [market.facts.fleet_derate(year, name, auction.season)]
    else:
        stated, keys = [place.plant_derate, place.accreditation_factor], "plant_derate and accreditation_factor"
        held = [market.plant_derate(year, name, rules), market.plant_factor(year, name, rules, figures)]
    if all(value is None for value in stated):
        per_icap = market.ucap_per_icap(year, name, auction.season, rules, figures)
    else:
        parts = [figure if value is None else Figure(value) for value, figure in zip(stated, held, strict=True)]
        per_icap = combined(ucap_price, Figure(1.0), *parts)
    if per_icap is None or any(each.code in _GUESSES for each in per_icap.stand_ins):
        raise InputError(f"{where}: the {year} prices cannot be put in UCAP without {keys}. Give them.")
    return prices[0] * per_icap.value, prices[1] * per_icap.value, crossing, per_icap.stand_ins
