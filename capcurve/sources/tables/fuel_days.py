"""Which days each row of fuel prices stands for, and whether its date is the day of trading or of burning."""

from __future__ import annotations

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.sources.parse import dates, titles
from capcurve.sources.parse.headers import END, time_heading
from capcurve.sources.parse.layout import TimeField
from capcurve.sources.parse.names import NAMES, name_in, plain
from capcurve.sources.parse.table import Field, Table

_LABELS = {"date": "", "flow_date": "flow_day", "trade_date": "trade_day"}
_LAST_LABELS = ("flow_end_date", "delivery_end_date")
ANCHORS = (TimeField("date", tuple(_LABELS)),)
_DATED_BY = Field("dated_by")
_COARSE_STEPS_DAYS = (7, 28, 29, 29.5, 30, 30.5, 31, 365, 365.5, 366)
_LONGEST_DELIVERY_DAYS = 31
_FEWEST_DAYS_FOR_A_WEEKEND = 10


def date_columns(table: Table) -> list[int]:
    labelled = [n for name in (*_LABELS, *_LAST_LABELS) for n in table.labelled(name)]
    return [n for n, header in enumerate(table.headers) if n in labelled or time_heading(header).is_time]


def fuel_days(table: Table, prices: list[int], hub: int | None, is_own_format: bool, is_agencys: bool) -> pd.DataFrame:
    """`price_date`, `dated_by`, and the number of `days` from that date on which the price holds."""
    if table.cells.empty:
        raise InputError(f"{table.name} has no rows with a value. Check that it is the right file.")
    first, convention, last = _choose_dates(table)
    day = dates.days(table, first, "months" if _is_by_month(table, first) else "")
    rows = pd.DataFrame({"price_date": day, "dated_by": "flow_day", "days": 1})
    if last is not None:
        days = (dates.days(table, last) - day).dt.days + 1
        table.refuse(~days.between(1, _LONGEST_DELIVERY_DAYS), last, "is not within a month after the first day.")
        table.agree("dated_by", ["flow_day"], f"'{table.headers[last]}'")
        return rows.assign(days=days)

    covers = _covers(table, first, prices, day, hub)
    if covers == "day":
        return rows.assign(dated_by=_dated_by(table, convention, day, is_own_format, is_agencys))
    table.note(f"each price was spread over its {covers.split('_')[0]}. An average hides the spikes of cold days.")
    if covers == "month":
        return rows.assign(price_date=day - pd.to_timedelta(day.dt.day - 1, unit="D"), days=day.dt.days_in_month)
    return rows.assign(price_date=day - pd.Timedelta(days=6 * (covers == "week_ending")), days=7)


def _choose_dates(table: Table) -> tuple[int, str, int | None]:
    """The date column, the convention that its header states, and the column of each price's last flow day."""
    says = {n: time_heading(table.full_header(n)) for n in date_columns(table)}
    labelled = {n: name for name in _LABELS for n in table.labelled(name)}
    given_last = [n for name in _LAST_LABELS for n in table.labelled(name)]
    held = [n for n in says if n in labelled or dates.holds_dates(table, n)] or list(says)
    # An interval's end is the start of the next, and a week's end dates that week.
    ends = [n for n in held if says[n].edge == END and n not in labelled and not says[n].nouns & {"week", "month"}]
    firsts = [n for n in held if n not in ends and n not in given_last]
    conventions = {n: _LABELS.get(labelled.get(n, "")) or says[n].dated_by for n in firsts}
    wanted = table.options.dated_by
    # The labelled column; or else the one of the convention that is wanted; or else a plain date.
    finest = [n for n in firsts if not says[n].nouns & {"week", "month", "interval"}]
    fitting = [n for n in firsts if conventions[n] == (wanted or "flow_day")]
    if (first := table.only([n for n in firsts if n in labelled] or fitting or finest or firsts, "date")) is None:
        raise table.lacks("date")
    header, convention = table.headers[first], conventions[first]
    if says[first].dated_by not in ("", convention):
        raise InputError(f"{table.name}: '{header}' says {says[first].dated_by}, but its label does not. Correct one.")
    table.agree("dated_by", filter(None, [convention]), f"the header '{header}'")
    table.use(first, convention or "date", "" if first in labelled else time_heading(header).unknown)
    spans = [n for n in ends if "interval" not in says[n].nouns and says[n].dated_by != "trade_day"]
    is_flow = convention == "flow_day" or (not convention and wanted != "trade_day")
    if (last := table.only(given_last or spans * is_flow, _LAST_LABELS[0])) is not None:
        table.use(last, "last flow_day")
    return first, convention, last


def _is_by_month(table: Table, column: int) -> bool:
    return table.cells[column].dtype.kind != "M" and dates.parse_period(str(table.cells[column].iloc[0])) is not None


def _covers(table: Table, column: int, prices: list[int], day: pd.Series, hub: int | None) -> str:
    """A day, a week or a month: by the option, the headers, or the dates' own steps."""
    header, says = table.headers[column], time_heading(table.headers[column])
    series = [table.cells[n] for n, name in enumerate(table.headers) if n == hub or plain(name) == "fuel"]
    steps = [np.diff(np.unique(own)) / np.timedelta64(1, "D") for _, own in day.groupby(series or np.zeros(len(day)))]
    coarse = any(len(each) > 1 and each.min() >= 5 and np.median(each) in _COARSE_STEPS_DAYS for each in steps)
    is_daily = any(len(each) and each.min() < 5 for each in steps)
    named = name_in(NAMES["frequency"], " ".join(map(table.full_header, prices))) or titles.says(table, "frequency")
    stated = ""
    if _is_by_month(table, column) or ("month" in says.nouns and not is_daily):
        stated = "month"
        if finer := [h for _, h in table.unused() if time_heading(h).is_time and "week" in time_heading(h).nouns]:
            raise InputError(
                f"{table.name}: '{finer[0]}' numbers weeks, which do not say their days. Give each row a date under "
                "'week_starting' or 'week_ending'."
            )
    elif "week" in says.nouns and says.edge:
        stated = "week_ending" if says.edge == END else "week_starting"
    table.agree("covers", filter(None, [stated]), f"'{header}'")
    covers = table.option("covers") or stated
    if covers and covers != "day" and is_daily:
        raise InputError(
            f"{table.name} has prices for single days, so each cannot cover a {covers.split('_')[0]}. "
            "Give such a series a file of its own."
        )
    if covers:
        return str(covers)
    if named == "month" and not is_daily and coarse:
        return "month"
    if coarse or "week" in says.nouns or (named not in ("", "day") and not is_daily):
        raise InputError(
            f"{table.name} has a series that is not daily. Say what each price covers with --covers week_starting, "
            "week_ending (as in EIA's series), month or day; or add a column 'flow_end_date'."
        )
    return "day"


def _dated_by(table: Table, convention: str, day: pd.Series, is_own_format: bool, is_agencys: bool) -> str | pd.Series:
    """A header, a column, a title or the option must state it, but for capcurve's own format and EIA's series."""
    if not convention and (column := table.find(_DATED_BY)) is not None:
        by_row = table.mapped(column, lambda c: time_heading(c).dated_by or None, "is not flow_day or trade_day.")
        table.agree("dated_by", by_row.unique(), "its column")
        return by_row
    if not convention and (convention := titles.says(table, "dated_by")):
        table.agree("dated_by", [convention], "its title")
    convention = convention or table.option("dated_by")
    if is_agencys and convention == "flow_day":
        table.note("EIA and FRED date this series by trade day, but it was read by flow day.")
    if not convention and not (is_own_format or is_agencys):
        raise InputError(
            f"{table.name} does not say whether a date is the day of trading or of burning. Give --dated-by "
            "trade_day (as in EIA's and FRED's series) or --dated-by flow_day."
        )
    lacks_weekends = day.nunique() >= _FEWEST_DAYS_FOR_A_WEEKEND and (day.dt.day_of_week < 5).all()
    if not convention and not is_agencys and lacks_weekends:
        table.note(
            "its dates were read as flow days, but none is at a weekend. If they are trade days, "
            "give --dated-by trade_day."
        )
    convention = convention or ("trade_day" if is_agencys else "flow_day")
    table.remark(f"dated by {convention.replace('_', ' ')}")
    return convention
