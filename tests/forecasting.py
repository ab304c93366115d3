"""A store to forecast from that is simple enough to work out by hand, and a run of it without Prefect or the gate."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from support import computed, import_frames

from capcurve.forecast.estimates import estimate
from capcurve.forecast.gather import gather
from capcurve.forecast.request import ForecastRequest
from capcurve.forecast.study import draft_forecast
from capcurve.store.opening import open_store
from capcurve.update.request import Request

# The paths then repeat the small store's prices exactly.
STILL = "[rules.forecast]\ngas_volatility = 0\nprice_volatility = 0\nrevenue_error = 0\n"
# A range however far ahead.
ANY_RANGE = "[rules.forecast]\nrevenue_error = 0.45\n"
SHARE = "[rules.locality.NYC.forecast]\nrequirement_share = 0.8\n"
PLAIN = "[rules]\nnet_eas_escalation_factor = 1\nloe_af_table = 'ones.csv'\n"
RESOURCES = pd.DataFrame(
    [
        ("Fleet", "J", "existing", 10_000, 10_400, None, None, None, None),
        ("Leaves", "J", "existing", 100, 200, None, "2021-07", None, None),
        ("Comes", "J", "planned", 200, 200, "2022-11", None, None, None),
        ("Idle", "J", "mothballed", 500, 900, None, None, None, None),
        ("Elsewhere", "K", "existing", 5000, 9000, None, None, None, None),
        ("Cheap", "J", "examined", 50, 50, "2020-05", None, 60.0, "2017/18"),
        ("Dear", "J", "examined", 50, 50, "2022-06", None, 300.0, "2017/18"),
    ],
    columns="resource zone status summer_mw winter_mw first_month last_month net_cone net_cone_year".split(),  # noqa: SIM905
).assign(known_on="2017-01-01")


def forecast_tables():
    """Load is 9,000 MW but 12,000 from 15:00 to 19:00, futures are $3, and inflation is 2%: all as in the past."""
    hours = pd.date_range("2016-09-01", "2019-09-01", freq="h", tz="America/New_York", inclusive="left")
    trades, months = (
        pd.date_range("2016-09-30", "2019-08-31", freq="ME"),
        pd.date_range("2016-10", "2022-08", freq="MS"),
    )
    futures = pd.DataFrame(
        [(day, month) for day in trades for month in months if month > day], columns=["trade_date", "delivery_month"]
    )
    peaks = pd.DataFrame(
        [(s, year) for s in ("summer", "winter") for year in range(2016, 2024)], columns=["season", "year"]
    )
    load_mw = np.where((hours.hour >= 15) & (hours.hour < 19), 12_000.0, 9000.0)
    return {
        "load": pd.DataFrame({"interval_start": hours, "zone": "J", "load_mw": load_mw}),
        "futures": futures.assign(hub="Transco Z6 NY", price_usd_per_mmbtu=3.0),
        "peaks": peaks.assign(area="J", peak_mw=12_000.0, known_on="2016-04-30"),
        "indices": pd.DataFrame({"date": pd.date_range("2016", "2019-08", freq="QS"), "series": "CPI10", "value": 2.0}),
        "resources": RESOURCES,
    }


def add_forecast_inputs(store):
    return import_frames(store, forecast_tables(), "ahead-")


def gaps_in(known):
    return {(n.table_name, n.subject): n.describe_gaps() for n in known.provenance.needs if n.describe_gaps()}


def drafted(store, request):
    opened = open_store(store)
    known = gather(opened, request)
    assert gaps_in(known) == {}
    estimates = {name: estimate(request, known, name) for name in request.localities}
    forecast, draft = draft_forecast(opened, request, known, estimates, {})
    return SimpleNamespace(forecast=forecast, suites=draft.suites)


def class_year(scenario=None, cutoff="2018-03"):
    return ForecastRequest(2017, cutoff, scenario, "NYC", 11, 1)


def updated(store, year, scenario=None):
    return computed(open_store(store), Request(year, scenario, "NYC"))[1]["NYC"].parameters
