"""How the reports' pages are set, without a run behind them."""

import pandas as pd
import pytest

from capcurve.report import sweep
from capcurve.report.html import _environment, render


def parts(call, **values):
    return _environment().from_string('{% import "parts.html" as parts %}{{ parts.' + call + " }}").render(**values)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Run `capcurve diff a posted` or `undo`.", "Run <code>capcurve diff a posted</code> or <code>undo</code>."),
        ("<i>Mine</i> has `<b> & c`", "&lt;i&gt;Mine&lt;/i&gt; has <code>&lt;b&gt; &amp; c</code>"),
        ("`a` and O`Brien <b>", "<code>a</code> and O`Brien &lt;b&gt;"),
    ],
)
def test_commands_in_a_warning_are_code_and_users_text_stays_text(message, shown):
    assert f"<li>{shown}</li>" in parts("basis('indicative', [], [message])", message=message)


def test_a_command_in_a_rules_source_is_code():
    rule = {"key": "k", "value": "1", "unit": "", "status": "derived", "source": "See `backtest`"}
    assert "See <code>backtest</code>" in parts(
        "rules_and_checks(record, [], [])", record={"rules": [rule], "sources": []}
    )


def test_a_sweep_has_its_caution_beside_the_price_and_no_empty_section():
    caution, figures = "It keeps the cost of another plant.", dict.fromkeys(sweep._TITLES, 1.0)
    rows = pd.DataFrame([{"settings": '{"zone": "J"}', "zone": "J", "locality": "NYC", "note": caution, **figures}])
    shown = {"tables": sweep.plant_by_zone(rows), "notes": sweep.notes(rows), "tornadoes": sweep.tornadoes(rows)}
    page = render("sweep.html", year="2027/28", id="a", basis="indicative", substitutions=[], **shown).decode()
    for text in (page, sweep.as_text(rows, [])):
        assert text.index("Reference point, $") < text.index(caution) < text.index("Gross CONE, $")
    assert "What moves the result most" not in page
