"""A forecast or a preview for people: its tables of text, and its report."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import pandas as pd

from capcurve.model.calendar import SEASONS, is_summer
from capcurve.report import fans, terminal
from capcurve.report.text import caveats, paragraph, sections, table
from capcurve.results import FORECAST_FILE, WITHOUT_WSR, Estimate, Forecast, ForecastYear

Table = tuple[list[str], list[list[str]]]

_POINT = "reference_point_usd_per_kw_month"
_OF_THE_MODEL = (
    "Net EAS comes from capcurve's dispatch model, which is not NYISO's. No range covers that gap, or a change in "
    "gross CONE, the WSR or the rules."
)
# Substitutions that tend to move a price most, the largest first. No run measures them, so the order is assumed.
_WEIGHTIEST = ("given_figure", "changed_rule", "own_prices", "stand_in_file", "filled", "no_futures", "unknown_rule")
_EXEMPTIONS = {"climate_act": "the state's climate act", "part_a": "Part A", "part_b": "Part B"}


@dataclass(frozen=True)
class ForecastContent:
    """A table that is empty or withheld is absent."""

    forecast: Forecast
    tables: dict[str, pd.DataFrame]
    validation: pd.DataFrame
    withheld: list[str] = field(default_factory=list)


def _row(label: str, figures: Iterable[float | None]) -> list[list[str]]:
    """None where no locality has the figure."""
    cells = ["-" if usd is None else f"{usd:.2f}" for usd in figures]
    return [[label, *cells]] if set(cells) != {"-"} else []


def _with_range(label: str, estimates: Sequence[Estimate | None], figure: str) -> list[list[str]]:
    rows = _row(label, (attrgetter(figure)(each) if each else None for each in estimates))
    ranges = [getattr(each.ranges, figure.replace(".", "_")) if each and each.ranges else None for each in estimates]
    if any(each and each.p90 > each.p10 for each in ranges):
        rows.append(["  10% to 90%", *(f"{each.p10:.2f} to {each.p90:.2f}" if each else "-" for each in ranges)])
    return rows


def _price_rows(estimates: Sequence[Estimate | None], year: ForecastYear | None = None) -> Iterator[list[str]]:
    """Given their `year`, also in UCAP and beside the last posting."""
    one_curve = all(each is None or each.has_one_curve for each in estimates)
    for season in SEASONS[: 1 if one_curve else 2]:
        label = f"{'Yearly' if one_curve else season.title()} reference point, $/kW-month"
        yield from _with_range(label, estimates, f"{season}.{_POINT}")
        if year is None:
            continue
        in_ucap = (year.reference_points_ucap_usd_per_kw_month.get(name, {}).get(season) for name in year.localities)
        yield from _row(f"  Per kW of UCAP{', in summer' * one_curve}", in_ucap)
        postings = [year.last_postings.get(name) for name in year.localities]
        for posted in sorted({each.capability_year for each in postings if each}):
            own = (each.price(season) if each and each.capability_year == posted else None for each in postings)
            yield from _row(f"  NYISO posted for {posted}", own)
    if any(each and each.winter_without_wsr for each in estimates):
        yield [WITHOUT_WSR, *(each.winter_point_without_wsr_text if each else "-" for each in estimates)]


def year_tables(year: ForecastYear) -> dict[str, Table]:
    """By title."""
    places = list(year.localities.values())
    headers = ["Per kW of ICAP", *year.localities]
    uncollared = (p.collar.uncollared_usd_per_kw_month if p.collar and p.collar.binds else None for p in places)
    rows = [
        *_price_rows(places, year),
        *_row("Reference point before the collar", uncollared),
        *_row("Gross CONE, $/kW-year", (p.gross_cone_usd_per_kw_year for p in places)),
        *_with_range("Net EAS, $/kW-year", places, "net_eas_usd_per_kw_year"),
        ["Winter-to-summer ratio", *(f"{p.wsr:.4f}" for p in places)],
    ]
    known = f"window {year.window.start} to {year.window.end}, {year.actual_share:.0%} of it past"
    found = {f"{year.capability_year}: {known}": (headers, rows)}
    if year.anchored:
        anchored = [year.anchored.get(name) for name in year.localities]
        change = (
            p.net_eas_usd_per_kw_year - a.modelled_then_usd_per_kw_year if a else None
            for a, p in zip(anchored, places, strict=True)
        )
        found[f"{year.capability_year}, anchored on the last posted net EAS"] = (
            headers,
            [
                ["Posted for", *(a.posted_year if a else "-" for a in anchored)],
                *_row("Posted net EAS", (a.posted_net_eas_usd_per_kw_year if a else None for a in anchored)),
                *_row("Modelled change since", change),
                *_with_range("Net EAS, $/kW-year", anchored, "net_eas_usd_per_kw_year"),
                *_price_rows(anchored),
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


def answer(forecast: Forecast) -> str:
    year, tests = forecast.years[0], forecast.mitigation_tests
    one_curve = all(place.has_one_curve for place in year.localities.values())
    prices = (f"${p.summer.reference_point_usd_per_kw_month:.2f} in {name}" for name, p in year.localities.items())
    sentences = [
        f"As of {forecast.as_of}, the {'summer ' * (not one_curve)}reference point of {year.capability_year} is "
        f"estimated at {', '.join(prices)}, per kW-month of installed capacity."
    ]
    if tests:
        sentences.append(
            f"Examined facilities that would be exempt: {sum(t['exempt'] for t in tests)} of {len(tests)}."
        )
    if forecast.basis == "synthetic":
        sentences.append("The inputs are made up, so these are not market figures.")
    return " ".join(sentences)


def cautions(forecast: Forecast) -> list[str]:
    is_modelled = any(place.net_eas_steps for place in forecast.years[0].localities.values())
    return [*terminal.cautions(forecast.years[0].localities), *[_OF_THE_MODEL] * is_modelled]


def as_text(forecast: Forecast, details: bool = True) -> str:
    tables = [f"{title}\n{table(*content)}" for title, content in figure_tables(forecast).items()]
    if not details:
        tables = [
            table([f"{y.capability_year}, per kW of ICAP", *y.localities], _price_rows([*y.localities.values()], y))
            for y in forecast.years
        ]
        tables += (f"{title}\n{table(*content)}" for title, content in market_tables(forecast).items())
    ranks = {code: rank for rank, code in enumerate(_WEIGHTIEST)}
    substituted = sorted(forecast.substitutions, key=lambda each: ranks.get(each.code, len(ranks)))
    # The lack of a range says most about the figures that are shown, and that of an anchored estimate nothing.
    warnings = sorted(forecast.warnings, key=lambda each: each.code != "no_range")
    last = [each.detail for each in warnings if each.code == "no_anchor"]
    first = [each.detail for each in warnings if each.code != "no_anchor"]
    return sections(
        paragraph(answer(forecast)),
        *tables,
        caveats([*cautions(forecast), *first, *map(str, substituted), *last], details),
        paragraph(f"Study {forecast.id}: {forecast.basis}, and never official. {what_was_known(forecast)}."),
    )


def factors_as_text(factors: pd.DataFrame, notes: Sequence[str], details: bool) -> str:
    """Of estimated LOE-AFs."""
    means = (f"{mean:.3f} in zone {zone}" for zone, mean in factors.groupby("zone")["factor"].mean().items())
    lead = f"The estimated level-of-excess adjustment factors average {', '.join(means)}, over months and periods."
    return sections(paragraph(lead), terminal.loe_factors(factors), caveats(notes, details))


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
        answer=answer(forecast),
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
