"""New York's ICAP demand curves, from market data to a validated parameter set.

The names in `__all__` are the public API; docs/python.md describes them. Everything else may change.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from capcurve.errors import CapcurveError, InputError, SourceUnavailable, ValidationFailed

if TYPE_CHECKING:
    from capcurve.api.accreditation import accreditation
    from capcurve.api.answers import diff, explain
    from capcurve.api.backtest import backtest
    from capcurve.api.brief import brief
    from capcurve.api.calculators import cone, curve, loe_af, wsr
    from capcurve.api.dispatch import net_eas
    from capcurve.api.doctor import doctor
    from capcurve.api.examples import examples
    from capcurve.api.export import export
    from capcurve.api.forecast import estimate_loe_af, forecast, preview
    from capcurve.api.history import history
    from capcurve.api.imports import import_files
    from capcurve.api.init import init
    from capcurve.api.lookups import show, sql, status, verify
    from capcurve.api.recovery import repair, undo, withdraw
    from capcurve.api.reliability import build_system, clmp, lole
    from capcurve.api.rules import list_rules
    from capcurve.api.runs import backfill, demo, sample, sweep, update, update_years
    from capcurve.api.serve import serve
    from capcurve.api.spot import spot
    from capcurve.rules.read_options import ReadOptions
    from capcurve.update.years import YearsFailed

__all__ = [
    "CapcurveError",
    "InputError",
    "ReadOptions",
    "SourceUnavailable",
    "ValidationFailed",
    "YearsFailed",
    "accreditation",
    "backfill",
    "backtest",
    "brief",
    "build_system",
    "clmp",
    "cone",
    "curve",
    "demo",
    "diff",
    "doctor",
    "estimate_loe_af",
    "examples",
    "explain",
    "export",
    "forecast",
    "history",
    "import_files",
    "init",
    "list_rules",
    "loe_af",
    "lole",
    "net_eas",
    "preview",
    "repair",
    "sample",
    "serve",
    "show",
    "spot",
    "sql",
    "status",
    "sweep",
    "undo",
    "update",
    "update_years",
    "verify",
    "withdraw",
    "wsr",
]

# Loaded on first use, so that a calculator does not wait for libraries that it has no use for.
_HOMES = {
    "api.calculators": ("cone", "curve", "loe_af", "wsr"),
    "api.reliability": ("build_system", "clmp", "lole"),
    "api.answers": ("diff", "explain"),
    "api.examples": ("examples",),
    "api.export": ("export",),
    "api.forecast": ("estimate_loe_af", "forecast", "preview"),
    "api.backtest": ("backtest",),
    "api.brief": ("brief",),
    "api.rules": ("list_rules",),
    "api.spot": ("spot",),
    "api.dispatch": ("net_eas",),
    "api.lookups": ("show", "sql", "status", "verify"),
    "api.runs": ("backfill", "demo", "sample", "sweep", "update", "update_years"),
    "api.recovery": ("repair", "undo", "withdraw"),
    "update.years": ("YearsFailed",),
    "api.imports": ("import_files",),
    "api.serve": ("serve",),
    "api.doctor": ("doctor",),
    "api.init": ("init",),
    "api.history": ("history",),
    "api.accreditation": ("accreditation",),
    "rules.read_options": ("ReadOptions",),
}


# These packages share their names with public calls. Python binds such a name only as it first loads the package, so
# loading them now and unbinding them leaves the names to the calls.
for _package in ("forecast", "update"):
    import_module(f"capcurve.{_package}")
    del globals()[_package]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            found = getattr(import_module(f"capcurve.{module}"), name)
            return found if isinstance(found, type) else import_module("capcurve.api.arguments").checked(found)
    raise AttributeError(f"module 'capcurve' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
