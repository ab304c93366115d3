"""Reports as single HTML files that need no network."""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from capcurve.errors import InputError
from capcurve.model.attribution import split_change
from capcurve.model.calendar import SEASONS, describe_days
from capcurve.model.curve import KW_PER_MW
from capcurve.report import charts
from capcurve.report.content import WITHHELD, SetContent, known_curves
from capcurve.report.reconciliation import anchor_rows, posting_remarks, posting_rows
from capcurve.report.rests_on import rests_on
from capcurve.report.summary import grouped, opening
from capcurve.report.terminal import BASIS_MEANS, cautions, parameter_rows


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("capcurve.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.globals["plotly_script"] = (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    environment.globals["basis_means"] = BASIS_MEANS
    environment.globals["grouped"] = grouped
    return environment


def render(template: str, **values: Any) -> bytes:
    return _environment().get_template(template).render(**values).encode()


def validation_values(validation: pd.DataFrame) -> dict[str, Any]:
    checks = validation.groupby(["stage", "table_name"], sort=False)["success"].agg(["size", "sum"]).reset_index()
    return {
        "checks": [(r.stage, r.table_name, r.size, r.sum) for r in checks.itertuples()],
        "own_limits": list(validation.loc[validation["code"] == "own_limits", "check_name"]),
        "unmet": validation[~validation["success"]].to_dict("records"),
    }


def set_report(content: SetContent) -> bytes:
    parameters, factors = content.parameters, content.rows("loe_factors")
    return render(
        "set.html",
        set=parameters,
        withheld=content.withheld,
        warnings=content.warnings,
        stamp=content.stamp,
        opening=opening(content),
        cautions=cautions(parameters.localities),
        posted=posting_rows(parameters, content.postings),
        posting_remarks=posting_remarks(content.postings),
        anchored=anchor_rows(parameters),
        parameter_rows=parameter_rows(parameters),
        baseline=content.baseline,
        curves=_curves(content),
        waterfalls=_waterfalls(content),
        icap=[
            charts.monthly_icap(f"{name}: WSR {place.wsr:.4f}", months)
            for name, place in parameters.localities.items()
            if (months := content.rows("wsr_months", locality=name)) is not None
        ],
        rests_on=rests_on(content),
        adjustments=_adjustments(content),
        heat_map=None if factors is None else charts.loe_heat_map(factors),
        net_eas=[_net_eas(content, name) for name, place in parameters.localities.items() if place.net_eas_steps],
        **validation_values(content.validation),
    )


def _curves(content: SetContent) -> list[charts.Figure]:
    parameters, baseline, own = content.parameters, content.baseline, known_curves(content.parameters)
    return [
        charts.curves(
            f"{name}, {season}",
            parameters.capability_year,
            own[name, season],
            place,
            season,
            (baseline.label, baseline.curves[name, season]) if baseline and (name, season) in baseline.curves else None,
        )
        for name, place in parameters.localities.items()
        for season in SEASONS
    ]


def _waterfalls(content: SetContent) -> list[charts.Figure]:
    figures, own = [], known_curves(content.parameters)
    for name, place in content.parameters.localities.items():
        for season in SEASONS:
            before = content.baseline.curves.get((name, season)) if content.baseline else None
            if before is None or before.inputs is None:
                continue
            one_curve = place.has_one_curve and before.inputs.formula == place.formula
            try:
                parts = split_change(before, own[name, season], season)
            except InputError:
                continue  # Some mix of the two years' inputs has no price.
            labels = ("Last year", content.parameters.capability_year)
            figures.append(
                charts.waterfall(name if one_curve else f"{name}, {season}", labels, before.reference_point, parts)
            )
            if one_curve:
                break
    return figures


def _adjustments(content: SetContent) -> list[tuple[str, ...]]:
    rows = content.rows("wsr_adjustments")
    if rows is None:
        return []
    return [
        (
            *key,
            " / ".join(f"{mw:+,.1f}" for mw in group["adjustment_mw"].unique()),
            describe_days(group["month"], "M"),
            ", ".join(group["locality"].unique()),
        )
        for key, group in rows.groupby(["resource", "zone", "event"], sort=False)
    ]


def _net_eas(content: SetContent, locality: str) -> dict[str, Any]:
    place = content.parameters.localities[locality]
    steps, amount = place.net_eas_steps, "net_revenue_usd_per_kw"
    years, states = (content.rows(f"net_eas_{by}", locality=locality) for by in ("years", "states"))
    assert steps is not None and years is not None and states is not None

    def unescalated(usd_per_kw_year: float) -> float:
        return (usd_per_kw_year - steps.voltage_support_usd_per_kw_year) / steps.escalation_factor

    bounds = {
        "Bound, DA fixed": unescalated(steps.fixed_day_ahead_bound_usd_per_kw_year),
        "Upper bound": unescalated(steps.upper_bound_usd_per_kw_year),
    }
    by_year = years.set_index("model_year")[amount].to_dict()
    figures = [charts.years_and_bounds("By year, and the mean beside its perfect-foresight bounds", by_year, bounds)]
    if (products := content.rows("net_eas_products", locality=locality)) is not None:
        labels = (products["market"].map({"day_ahead": "DA ", "real_time": "RT "}) + products["product"]).rename("part")
        monthly = products.groupby([products["month"].dt.strftime("%Y-%m"), labels])[amount].sum().unstack()
        figures.append(charts.stacked_bars("By month, market and product", monthly, "$/kW"))
    elif (hourly := content.rows("dispatch_hourly", locality=locality)) is not None:
        months = pd.Index(hourly["market_date"].to_numpy("datetime64[M]").astype(str))
        monthly = hourly.groupby([months, "fuel"])["net_revenue_usd"].sum().unstack(fill_value=0.0) / (
            place.icap_mw * KW_PER_MW
        )
        names = {"gas": "On gas", "oil": "On oil", "none": "Not running"}
        figures.append(charts.stacked_bars("By month and fuel", monthly.rename(columns=names), "$/kW"))

    def by(rows: pd.DataFrame | None, labels: list[str], prefix: str = "") -> list[list[str]]:
        groups = [] if rows is None else rows.groupby(labels, sort=False)
        return [
            [
                prefix + ", then ".join(key),
                *(
                    text
                    for r in group.itertuples()
                    for text in (WITHHELD if pd.isna(r.hours) else f"{r.hours:,}", f"{getattr(r, amount):.2f}")
                ),
            ]
            for key, group in groups
            if group["hours"].any() or group[amount].any()
        ]

    return {
        "locality": locality,
        "figures": figures,
        "place": place,
        "years": list(years["model_year"]),
        "states": by(states, ["day_ahead_state", "real_time_state"]),
        "fuels": by(content.rows("net_eas_fuels", locality=locality), ["fuel"], "running on "),
    }
