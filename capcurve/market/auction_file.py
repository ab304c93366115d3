"""An auction whose requirements and supply a file gives."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pydantic import Field

from capcurve.config import PathLike, file_or_keys, validated
from capcurve.errors import InputError
from capcurve.market.curves import ESTIMATED, Curve, Curves
from capcurve.market.figures import Figure, combined
from capcurve.model.auction import OFFER_COLUMNS, SpotCurve, price_takers
from capcurve.model.base import NonNegative, Number, Parameters, Positive
from capcurve.model.calendar import CapabilityYear, Season
from capcurve.model.places import LOCALITIES, innermost_locality, parse_locality, parse_zone
from capcurve.model.ucap import ucap_price, ucap_requirement_mw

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

    def curves(self, curves: Curves) -> tuple[dict[str, SpotCurve], dict[str, Curve]]:
        """Each locality's, and what is behind those whose prices the file leaves out."""
        found, behind, problems = {}, dict[str, Curve](), []
        for name in LOCALITIES:
            try:
                found[name], known = _curve(self.declared, name, self.places[name], curves)
                behind |= {name: known} if known else {}
            except InputError as error:
                problems.append(f"{self.where}, {name}: {error}")
        if problems:
            raise InputError("\n".join(problems))
        return found, behind


def _curve(auction: AuctionFile, name: str, place: _Locality, curves: Curves) -> tuple[SpotCurve, Curve | None]:
    year, requirement_mw = CapabilityYear.parse(auction.year), place.requirement_ucap_mw
    if requirement_mw is None:
        if place.peak_load_mw is None or place.requirement_share is None or place.fleet_derate is None:
            raise InputError("give requirement_ucap_mw, or peak_load_mw, requirement_share and fleet_derate.")
        requirement_mw = ucap_requirement_mw(place.peak_load_mw, place.requirement_share, place.fleet_derate)
    point, top = place.reference_point_ucap_usd_per_kw_month, place.max_price_ucap_usd_per_kw_month
    crossing, known = place.zero_crossing_ratio, None
    if not (point and top):
        known = _known_curve(year, auction.season, name, place, curves)
        point, top = point or known.reference_point, top or known.max_price
    elif not crossing:
        held = curves.in_icap(year, name, auction.season)
        crossing = held.zero_crossing_ratio if held else curves.rules(year, name)["zero_crossing_ratio"]
    if math.isinf(top):
        raise InputError(f"no posted {auction.season} price is known. Give max_price_ucap_usd_per_kw_month, or --set.")
    if top <= point:
        raise InputError(f"the maximum price, {top:.2f}, must be above the reference point, {point:.2f}.")
    own = SpotCurve(requirement_mw, point, top, crossing or (known.zero_crossing_ratio if known else math.nan))
    return own, None if place.reference_point_ucap_usd_per_kw_month else known


def _known_curve(year: CapabilityYear, season: Season, name: str, place: _Locality, curves: Curves) -> Curve:
    """The set's or the posted curve, in UCAP."""
    if curves.asked and name not in curves.asked.localities:
        raise InputError(f"{curves.asked.label} has no curve for it. Give its prices in the file.")
    icap = curves.in_icap(year, name, season)
    if icap is None or icap.origin == ESTIMATED:
        raise InputError(f"no posted {season} price is known. Give reference_point_ucap_usd_per_kw_month, or --set.")
    if curves.rules(year, name)["ucap_rule"] == "fleet_derate":
        stated, keys = [place.fleet_derate], "fleet_derate"
        held = [curves.known.fleet_derate(year, name, season)]
    else:
        stated, keys = [place.plant_derate, place.accreditation_factor], "plant_derate and accreditation_factor"
        held = [curves.plant_derate(year, name), curves.plant_factor(year, name, season)]
    if all(value is None for value in stated):
        per_icap = curves.ucap_per_icap(year, name, season)
    else:
        parts = [figure if value is None else Figure(value) for value, figure in zip(stated, held, strict=True)]
        per_icap = combined(ucap_price, Figure(1.0), *parts)
    if per_icap is None or any(each.code in _GUESSES for each in per_icap.stand_ins):
        raise InputError(f"the {year} prices cannot be put in UCAP without {keys}. Give them.")
    return icap.times(per_icap.value, *per_icap.stand_ins)
