"""The year's story, and the short answer. The postings are NYISO's, as reported; our net EAS is given."""

from dataclasses import replace

import openpyxl
import pytest
from support import publish

import capcurve
from capcurve.model.calendar import CapabilityYear
from capcurve.report import html
from capcurve.report.content import SetContent
from capcurve.report.reconciliation import posting_rows
from capcurve.report.summary import SIZE, by_size, gap, opening
from capcurve.results import note
from capcurve.store.opening import open_store
from capcurve.update.baseline import last_years_curves


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """By hand, $8.09 less net EAS than NYISO's $82.26 is $1.00 on its $17.37, at 0.12362 for each dollar."""
    rules = {"net_eas_usd_per_kw_year": 74.13, "wsr": 1.057}
    return publish(tmp_path_factory.mktemp("story") / "store", "2025/26", {"rules": rules})


def test_the_move_is_like_with_like_and_the_new_plant_is_named(published):
    parameters, baseline = published.parameters, last_years_curves(open_store(published.store), CapabilityYear(2025))
    content = SetContent(parameters, {}, {}, baseline=baseline, postings=parameters.postings)
    story = " ".join(opening(content))
    # Posted: 19.84 all year, and then 17.37 and 14.64.
    assert "NYISO's own postings, from 2024/25 to 2025/26, NYC fell $2.47 in summer and fell $5.20 in winter" in story
    assert "from a gas turbine to a battery" in story and "mixes" not in story
    assert "$1.00 (5.8%) above NYISO's $17.37" in story and "We take gross CONE and the WSR from its posting" in story
    summer = html._curves(content)[0]["data"]
    assert {line["name"]: round(line["y"][2], 2) for line in summer[:3]} == {
        "Ours 2025/26": 18.37,
        "NYISO 2025/26": 17.37,
        "NYISO 2024/25": 19.84,
    }
    before_the_posting = " ".join(opening(replace(content, postings={})))
    assert "fell $1.47 in summer" in before_the_posting and "mixes the year's move" in before_the_posting


@pytest.mark.parametrize(
    ("usd", "words"),
    [
        (-0.3, "explain about $0.30 of the gap, and $0.70 is left"),
        (0.3, "none of the gap, and would widen it to about $1.30"),
        (-1.5, "more than the gap, and would leave ours about $0.50 below"),
    ],
)
def test_only_omissions_explain_the_gap(published, usd, words):
    notes = [
        note("stand_in_file", "reserves from a.csv", "A guess.", **{SIZE: {"NYC": 9.0}}),
        note("hourly_for_intervals", "lbmp_intervals, zone J", "Hourly.", **{SIZE: {"NYC": usd}}),
    ]
    assert words in gap(published.parameters.model_copy(update={"substitutions": notes}), published.parameters.postings)


def test_a_wider_gap_in_winter_is_said_too(published):
    posting = published.parameters.postings["NYC"]
    assert "winter" not in gap(published.parameters, {"NYC": posting})
    lower = posting.model_copy(update={"winter_reference_point_usd_per_kw_month": 10.0})
    assert "above NYISO's $10.00 in NYC" in gap(published.parameters, {"NYC": lower})


def test_caveats_go_by_size_without_file_names_and_a_doubt_about_the_data_leads():
    notes = [
        note("no_events", "resource_events", "None."),
        note("unknown_rule", "loe_af_table", "Unknown.", **{SIZE: {"NYC": -0.5}}),
        *(note("stand_in_file", f"reserves from {n}.csv", f"Guess {n}.", **{SIZE: {"NYC": 0.4}}) for n in (1, 2)),
    ]
    lines = by_size(notes, [note("import_warning", "a.csv", "Mild."), note("icap_step", "NYC", "A leap.")])
    assert [line.split()[0] for line in lines] == ["A", "Stand-ins", "Loe_af_table:", "Entries", "Mild."]
    assert "$0.80 higher in NYC" in lines[1] and ".csv" not in lines[1]


def test_a_copied_figure_is_called_so_and_the_workbook_has_no_backticks(published, tmp_path):
    cone, net_eas, wsr, *_ = (row[1] for row in posting_rows(published.parameters, published.parameters.postings))
    assert (cone, net_eas, wsr) == ("222.73 (ours is copied)", "82.26 (ours is 9.9% lower)", "1.0570* (ours is copied)")
    far = publish(tmp_path / "store", "2025/26", {"rules": {"net_eas_usd_per_kw_year": 40, "wsr": 1.057}})
    book = openpyxl.load_workbook(far.folder / "workbook.xlsx")
    texts = [str(cell.value) for sheet in book for row in sheet.iter_rows() for cell in row]
    assert any("capcurve diff" in text for text in texts) and not any("`" in text for text in texts)
    assert "copied" in book["NYISO"]["E5"].number_format and "copied" not in book["NYISO"]["E6"].number_format


def test_show_opens_with_the_price_and_says_a_notice_once(tmp_path, cli):
    rules = {"net_eas_usd_per_kw_year": 74.13, "wsr": 1.057, "finance.amortization_years": 17, "icap_mw": 201}
    published = capcurve.withdraw(publish(tmp_path / "store", "2025/26", {"rules": rules}), why="A trial")
    short, whole = (
        cli("show", published.parameters.id, *flags, "--store", published.store) for flags in ([], ["--details"])
    )
    point = published.parameters.localities["NYC"].summer.reference_point_usd_per_kw_month
    lines = short.out.splitlines()
    assert "withdrawn" in lines[0] and f"${point:.2f}" in lines[1] and len(lines) <= 40
    assert (short.out.count("A trial"), short.err) == (1, "") and "more, which --details lists" in short.out
    assert all(
        " ".join(each.detail.split()) in " ".join(whole.out.split()) for each in published.parameters.substitutions
    )
