"""Reports as single HTML files that need no network."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from capcurve.errors import InputError
from capcurve.model.attribution import split_change
from capcurve.model.calendar import describe_days
from capcurve.model.curve import KW_PER_MW
from capcurve.model.formulas import FORMULAS
from capcurve.report import charts
from capcurve.report.content import WITHHELD, SetContent, known_curves
from capcurve.report.reconciliation import anchor_rows, posting_remarks, posting_rows, warnings_today
from capcurve.report.rests_on import rests_on
from capcurve.report.summary import by_size, grouped, opening
from capcurve.report.terminal import BASIS_MEANS, cautions, parameter_rows
from capcurve.report.text import MOST_CAVEATS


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
        warnings=warnings_today(parameters, content.postings),
        stamp=content.stamp,
        opening=opening(content),
        cautions=cautions(parameters.localities),
        posted=posting_rows(parameters, content.postings),
        posting_remarks=posting_remarks(content.postings),
        anchored=anchor_rows(parameters),
        parameter_rows=parameter_rows(parameters),
        largest=by_size(parameters.substitutions, parameters.warnings)[:MOST_CAVEATS],
        notices=[notice.detail for notice in content.notices],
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
    parameters, figures = content.parameters, []
    year = parameters.capability_year
    for key, curve in known_curves(parameters).items():
        name, season = key
        posted = content.posted_curves.get(key)
        # The postings come first among the moves, so last year's curve is NYISO's where this year's is drawn too.
        before = next(((move.labels[0], move.curves[key][0]) for move in content.moves if key in move.curves), None)
        lines = {
            "own": (f"Ours {year}", curve),
            "posted": (f"NYISO {year}", posted) if posted else None,
            "before": before,
        }
        figures.append(charts.curves(f"{name}, {season}", lines, parameters.localities[name].season(season)))
    return figures


def _waterfalls(content: SetContent) -> list[charts.Figure]:
    """One for each curve: our own move where there is one, and else NYISO's."""
    figures = {}
    for move in content.moves:
        for (name, season), (before, now) in move.curves.items():
            if not (before.inputs and now.inputs):
                continue
            one_curve = all(FORMULAS[inputs.formula].has_one_curve for inputs in (before.inputs, now.inputs))
            # Some mix of the two years' inputs may have no price.
            with suppress(InputError):
                if season == "summer" or not one_curve:
                    title, parts = name if one_curve else f"{name}, {season}", split_change(before, now, season)
                    figures[name, season] = charts.waterfall(title, move.labels, before.reference_point, parts)
    return list(figures.values())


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
