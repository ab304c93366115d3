"""A forecast or a preview for people: its tables of text, and its report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import pandas as pd

from capcurve.model.calendar import SEASONS, is_summer
from capcurve.report import fans, terminal
from capcurve.report.summary import grouped
from capcurve.report.text import bullets, paragraph, sections, table
from capcurve.results import FORECAST_FILE, WITHOUT_WSR, Estimate, Forecast, ForecastYear

Table = tuple[list[str], list[list[str]]]

_POINT = "reference_point_usd_per_kw_month"
_OF_THE_RANGE = (
    "On real prices the 10% to 90% range held about eight outcomes in ten for a battery, but little more than half "
    "for a turbine. It leaves out changes in gross CONE, the WSR and the rules, and any gap between this dispatch "
    "model and NYISO's."
)
_EXEMPTIONS = {"climate_act": "the state's climate act", "part_a": "Part A", "part_b": "Part B"}


@dataclass(frozen=True)
class ForecastContent:
    """A table that is empty or withheld is absent."""

    forecast: Forecast
    tables: dict[str, pd.DataFrame]
    validation: pd.DataFrame
    withheld: list[str] = field(default_factory=list)


def _estimate_rows(estimates: Sequence[Estimate | None]) -> Iterator[list[str]]:
    one_curve = all(each is None or each.has_one_curve for each in estimates)
    figures = [("Net EAS, $/kW-year", "net_eas_usd_per_kw_year", "net_eas_usd_per_kw_year")]
    for season in SEASONS[: 1 if one_curve else 2]:
        label = f"{'Yearly' if one_curve else season.title()} reference point, $/kW-month"
        figures.append((label, f"{season}.{_POINT}", f"{season}_{_POINT}"))
    for label, figure, its_range in figures:
        yield [label, *(f"{attrgetter(figure)(each):.2f}" if each else "-" for each in estimates)]
        ranges = [getattr(each.ranges, its_range) if each and each.ranges else None for each in estimates]
        if any(ranges):
            yield ["  10% to 90%", *(f"{each.p10:.2f} to {each.p90:.2f}" if each else "-" for each in ranges)]
    if any(each and each.winter_without_wsr for each in estimates):
        yield [WITHOUT_WSR, *(each.winter_point_without_wsr_text if each else "-" for each in estimates)]


def year_tables(year: ForecastYear) -> dict[str, Table]:
    """By title."""
    places = list(year.localities.values())
    headers = ["Per kW of ICAP", *year.localities]
    rows = [
        ["Gross CONE, $/kW-year", *(f"{p.gross_cone_usd_per_kw_year:.2f}" for p in places)],
        ["Winter-to-summer ratio", *(f"{p.wsr:.4f}" for p in places)],
        *_estimate_rows(places),
    ]
    if any(p.collar and p.collar.binds for p in places):
        free = (f"{p.collar.uncollared_usd_per_kw_month:.2f}" if p.collar and p.collar.binds else "-" for p in places)
        rows.append(["Reference point before the collar", *free])
    known = f"window {year.window.start} to {year.window.end}, {year.actual_share:.0%} of it past"
    found = {f"{year.capability_year}: {known}": (headers, rows)}
    if year.anchored:
        pairs = [(year.anchored.get(name), place) for name, place in year.localities.items()]
        change = (a and p.net_eas_usd_per_kw_year - a.modelled_then_usd_per_kw_year for a, p in pairs)
        found[f"{year.capability_year}, anchored on the last posted net EAS"] = (
            headers,
            [
                ["Posted for", *(a.posted_year if a else "-" for a, _ in pairs)],
                ["Posted net EAS", *(f"{a.posted_net_eas_usd_per_kw_year:.2f}" if a else "-" for a, _ in pairs)],
                ["Modelled change since", *("-" if usd is None else f"{usd:+.2f}" for usd in change)],
                *_estimate_rows([anchored for anchored, _ in pairs]),
            ],
        )
    return found


def market_tables(forecast: Forecast) -> dict[str, Table]:
    """Spot prices and tests, by title."""
    found: dict[str, Table] = {}
    if forecast.spot_prices:
        prices = pd.DataFrame(forecast.spot_prices)
        prices["season"] = [SEASONS[not summer] for summer in is_summer(pd.DatetimeIndex(prices["month"]).month)]
        means = prices.pivot_table("price_usd_per_kw_month", ["capability_year", "season"], "locality", sort=False)
        rows = [[" ".join(key), *(f"{usd:.2f}" for usd in values)] for key, *values in means.itertuples()]
        found["Mean spot price, $/kW-month of ICAP (assumed rules)"] = (["Year", *means.columns], rows)

    def outcome(test: Mapping[str, Any]) -> str:
        if not test["exempt"]:
            return f"floor of {test['offer_floor_usd_per_kw_month']:.2f} in {test['entry_year']}"
        # An older study does not say why.
        return f"exempt under {_EXEMPTIONS[under]}" if (under := test.get("exempt_under")) else "exempt"

    def part(test: Mapping[str, Any], name: str) -> str:
        price, threshold = (test[f"part_{name}_{each}_usd_per_kw_month"] for each in ("price", "threshold"))
        if price is None:
            return "not tested"
        return f"{price:.2f} {'>' if test[f'passes_part_{name}'] else '≤'} {threshold:.2f}"

    if forecast.mitigation_tests:
        found["Mitigation tests: price against threshold, $/kW-month of ICAP (assumed rules)"] = (
            ["Examined facility", "Locality", "Part A", "Part B", "Outcome", "Exempt on"],
            [
                [
                    test["resource"],
                    test["locality"],
                    part(test, "a"),
                    part(test, "b"),
                    outcome(test),
                    "-" if (share := test["exempt_share_of_paths"]) is None else f"{share:.0%} of paths",
                ]
                for test in forecast.mitigation_tests
            ],
        )
    return found


def figure_tables(forecast: Forecast) -> dict[str, Table]:
    found = {title: each for year in forecast.years for title, each in year_tables(year).items()}
    return found | market_tables(forecast)


def what_was_known(forecast: Forecast) -> str:
    parts = [f"Actual prices through {forecast.actual_through}", f"rules of {forecast.rules_year}"]
    parts += [] if forecast.inflation is None else [f"inflation of {forecast.inflation:.2%} a year"]
    parts += [f"{forecast.paths:,} paths from seed {forecast.seed}"] if forecast.paths > 1 else []
    return "; ".join(parts)


def cautions(forecast: Forecast) -> list[str]:
    estimates = (each for year in forecast.years for each in year.localities.values())
    ranges = [each.ranges.net_eas_usd_per_kw_year for each in estimates if each.ranges]
    has_range = any(each.p90 > each.p10 for each in ranges)
    return [*terminal.cautions(forecast.years[0].localities), *([_OF_THE_RANGE] if has_range else [])]


def as_text(forecast: Forecast) -> str:
    return sections(
        f"{forecast.title}: study {forecast.id} (never official)\n"
        f"Basis: {forecast.basis} ({terminal.BASIS_MEANS[forecast.basis]})\n{paragraph(what_was_known(forecast))}",
        *(f"{title}\n{table(*content)}" for title, content in figure_tables(forecast).items()),
        *map(paragraph, cautions(forecast)),
        bullets("Warnings", (each.detail for each in forecast.warnings)),
        *(bullets(title, lines) for title, lines in grouped(forecast.substitutions).items()),
    )


def _fit_rows(fits: pd.DataFrame) -> list[tuple[str, ...]]:
    figures = fits[["r_squared", "residual_standard_deviation", "residual_autocorrelation_24_hours"]].to_numpy(float)
    return [
        (
            f"{fit.locality} (zone {fit.zone}), {fit.equation}",
            f"{fit.history_start:%Y-%m} to {fit.history_end:%Y-%m}",
            f"{fit.hours:,}",
            *("-" if pd.isna(value) else f"{value:.2f}" for value in values),
        )
        for fit, values in zip(fits.itertuples(), figures, strict=True)
    ]


def _resource_rows(resources: pd.DataFrame) -> list[tuple[str, ...]]:
    return [
        (*key, f"{rows['summer_mw'].iloc[0]:,.1f}", " / ".join(map(str, rows["months_in_supply"])))
        for key, rows in resources.groupby(["resource", "zone", "status"])
        if key[2] != "existing" or (rows["months_in_supply"] < 12).any()
    ]


def _report(content: ForecastContent) -> bytes:
    from capcurve.report.html import render, validation_values

    forecast, tables = content.forecast, content.tables

    def by_locality(name: str) -> list[tuple[str, pd.DataFrame]]:
        return list(tables[name].groupby("locality", sort=False)) if name in tables else []

    return render(
        "forecast.html",
        forecast=forecast,
        what_was_known=what_was_known(forecast),
        stamp=f"STUDY, never official · as of {forecast.as_of} · study {forecast.id} · {forecast.basis} · "
        f"capcurve {forecast.version}",
        cautions=cautions(forecast),
        tables=figure_tables(forecast),
        withheld=content.withheld,
        spreads=[fans.net_eas(*each) for each in by_locality("forecast_net_eas_paths") if forecast.paths > 1],
        prices=[each for name, rows in by_locality("forecast_prices_monthly") for each in fans.prices(name, rows)],
        spot=[fans.spot(name, rows) for name, rows in by_locality("forecast_spot_prices")],
        fits=_fit_rows(tables["price_model_diagnostics"]) if "price_model_diagnostics" in tables else [],
        resources=_resource_rows(tables["forecast_resources"]) if "forecast_resources" in tables else [],
        **validation_values(content.validation),
    )


def readable_files(content: ForecastContent) -> dict[str, bytes]:
    return {
        FORECAST_FILE: content.forecast.model_dump_json(indent=2).encode() + b"\n",
        "curves.csv": terminal.csv(content.tables["forecast_curves"]).encode() + b"\n",
        "report.html": _report(content),
    }
