import pytest
from support import WHOLE_HOURS, lbmp_day, zipped

import capcurve

pytestmark = pytest.mark.prefect


def count(store):
    return capcurve.sql("select count(*) from lbmp_hourly", store=store).iloc[0, 0]


@pytest.fixture
def folder(write, tmp_path):
    write(
        "site/csv/damlbmp/20240701damlbmp_zone_csv.zip",
        zipped({"20240701damlbmp_zone.csv": lbmp_day("2024-07-01", WHOLE_HOURS)}),
    )
    write("site/csv/damlbmp/20240702damlbmp_zone.csv", lbmp_day("2024-07-02", WHOLE_HOURS))
    return tmp_path / "site"


def test_a_repeat_reads_only_what_changed(folder, write, tmp_path):
    store = tmp_path / "store"
    assert capcurve.backfill("2024-07", "2024-07", source=folder, store=store).rows == {"lbmp_hourly": 48}
    write("site/csv/damlbmp/20240702damlbmp_zone.csv", lbmp_day("2024-07-02", WHOLE_HOURS, 45.25))
    again = capcurve.backfill("2024-07", "2024-07", source=folder, store=store)
    assert (again.files_read, again.files_already_held, again.rows_changed) == (1, 1, 24)


def test_a_month_that_the_folder_lacks_exits_with_4_and_keeps_the_rest(folder, tmp_path, cli):
    outcome = cli("backfill", "--from", "2024-07", "--to", "2024-08", "--source", folder, "--store", tmp_path / "store")
    assert outcome.status == 4 and "csv/damlbmp/20240801damlbmp_zone_csv.zip" in outcome.err
    assert count(tmp_path / "store") == 48


def test_a_bad_file_fails_the_flow_and_keeps_the_rest(folder, write, tmp_path, cli):
    write("site/csv/damlbmp/20240601damlbmp_zone_csv.zip", "<html>Not found</html>")
    outcome = cli("backfill", "--from", "2024-06", "--to", "2024-07", "--source", folder, "--store", tmp_path / "store")
    assert outcome.status == 2 and "20240601damlbmp_zone_csv.zip is a web page" in outcome.err
    assert count(tmp_path / "store") == 48


def test_the_real_year(data, tmp_path):
    store = tmp_path / "store"
    capcurve.backfill("2024-03", "2025-03", source=data / "prices/nyiso", datasets="damlbmp,realtime", store=store)
    query = "select count(*) n from lbmp_hourly where market_date < '2025-03-01' group by market, zone"
    assert capcurve.sql(query, store=store)["n"].tolist() == [8760] * 22
    query = "select sum(interval_seconds) s from lbmp_intervals where market_date < '2025-03-01' group by zone"
    assert capcurve.sql(query, store=store)["s"].tolist() == [8760 * 3600] * 11
