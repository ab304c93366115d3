"""The store as a record. What is expected comes from a plain model: a list of the imports that stand."""

import json
import os
import random
import re
import shutil

import pandas as pd
import pytest
from support import WHOLE_HOURS, import_frame, lbmp_day, publish, zipped

import capcurve
from capcurve.errors import InputError
from capcurve.ingest.readiness import obstacles
from capcurve.model.calendar import CapabilityYear
from capcurve.store import database
from capcurve.store.opening import open_store

MONTHS = CapabilityYear(2020).window().month_names()
WHOLE = {month: 10_000.0 if "05" <= month[5:] <= "10" else 10_700.0 for month in MONTHS}
RULES = "localities = ['NYC']\nrules = { net_eas_usd_per_kw_year = 55, gross_cone_usd_per_kw_year = 210 }\n"
GAS = "date,fuel,hub,price_usd_per_mmbtu\n"


@pytest.fixture
def store(tmp_path, monkeypatch):
    """Without the DuckDB file, which is most of the time of a small change."""
    monkeypatch.setattr(database, "refresh", lambda *_: None)
    return tmp_path / "store"


def icap(mw_by_month):
    return "month,locality,available_icap_mw\n" + "".join(f"{month},NYC,{mw}\n" for month, mw in mw_by_month.items())


def held(store):
    rows = open_store(store).read("available_icap")
    return dict(zip(rows["month"].dt.strftime("%Y-%m"), rows["available_icap_mw"], strict=True))


def naming(*names, top=""):
    return top + RULES + "".join(f'[[inputs]]\nkind = "icap"\npath = "{name}"\n' for name in names)


def public_text(store, name):
    copy = capcurve.export(name, store.parent / f"copy-{os.urandom(4).hex()}", public=True, store=store)
    text = "".join(path.read_text("utf-8") for path in copy.rglob("*.*") if path.suffix != ".xlsx")
    return re.sub(r"<script>.{100000,}?</script>", "", text, flags=re.DOTALL)


class Machine:
    """Each action is done to a store and to the model, and `check` compares them."""

    def __init__(self, folder, seed):
        self.folder, self.random = folder, random.Random(seed)
        self.files, self.standing, self.ever = {}, [], set()
        self.sets, self.terms, self.withdrawn, self.is_marked = {}, [], set(), False
        self.take("whole.csv", WHOLE)

    @property
    def store(self):
        return self.folder / "store"

    def table(self, more=()):
        return {month: mw for name in (*self.standing, *more) for month, mw in self.files[name].items()}

    def new_file(self):
        name = f"planted-{len(self.files)}.csv"
        month = self.random.choice(MONTHS)
        self.files[name] = {month: WHOLE[month] + len(self.files) + 0.4375}
        (self.folder / name).write_text(icap(self.files[name]))
        return name

    def take(self, name, rows=None, **marks):
        if rows:
            self.files[name] = rows
            (self.folder / name).write_text(icap(rows))
        capcurve.import_files("icap", self.folder / name, store=self.store, **marks)
        self.standing.append(name)
        self.ever.add(name)

    def correct(self):
        self.take(self.new_file())

    def import_again(self):
        self.take(self.random.choice(sorted(self.ever)))

    def mark(self):
        self.take(self.new_file(), confidential=True)
        self.is_marked = True

    def undo(self):
        if names := sorted(set(self.standing) - {"whole.csv"}):
            name = self.random.choice(names)
            capcurve.undo(self.folder / name, store=self.store)
            self.standing = [each for each in self.standing if each != name]

    def run(self, top, names, **how):
        scenario = self.folder / "s.toml"
        scenario.write_text(naming(*names, top=top))
        return capcurve.update("2020/21", scenario=scenario, offline=True, store=self.store, **how).parameters.id

    def publish(self):
        set_id = self.run("", [self.random.choice(sorted(self.ever))], replace=True)
        self.sets[set_id] = self.table()
        self.terms.append(set_id)
        self.withdrawn.discard(set_id)

    def what_if(self):
        # It names an old file, which keeps its place, and half the time a new one of its own.
        new = [self.new_file()] * self.random.randrange(2)
        set_id = self.run("what_if = true\n", [self.random.choice(sorted(self.ever)), *new])
        assert (set_id in self.sets) <= (not new)
        if set_id not in {*self.terms, *self.withdrawn}:
            self.sets[set_id] = self.table()
        read = open_store(self.store).result_tables(set_id, ["available_icap"])["available_icap"]
        assert read["available_icap_mw"].tolist() == [self.table(new)[month] for month in MONTHS]

    def withdraw(self):
        if self.terms:
            set_id = self.terms[-1]
            capcurve.withdraw(set_id, why="A test", store=self.store)
            self.terms = [each for each in self.terms if each != set_id]
            self.withdrawn.add(set_id)

    def move(self):
        self.folder = self.folder.rename(self.folder.with_name(f"{self.folder.name}x"))

    def damage(self):
        paths = sorted(self.store.glob(self.random.choice(["catalog.json", "tables/*/*", "log/*", "log-copy/*"])))
        path = self.random.choice(paths)
        path.unlink() if self.random.randrange(2) else path.write_bytes(path.read_bytes()[:40])
        self.check()
        assert capcurve.repair(store=self.store).problems == [] == capcurve.verify(store=self.store).problems

    def check(self):
        opened = open_store(self.store)
        assert held(self.store) == self.table()
        for set_id, table in self.sets.items():
            role = "replaced" if set_id in self.terms else "withdrawn" if set_id in self.withdrawn else "what_if"
            published = opened.published(set_id)
            assert published.role == ("official" if [set_id] == self.terms[-1:] else role)
            assert published.stale == (table != self.table())


ACTIONS = ["correct", "import_again", "undo", "mark", "publish", "what_if", "withdraw", "move", "damage"]


@pytest.mark.prefect
@pytest.mark.parametrize("seed", [1, 2])
def test_the_store_agrees_with_a_plain_model(tmp_path, seed, monkeypatch):
    (folder := tmp_path / "project").mkdir()
    machine = Machine(folder, seed)
    for action in machine.random.sample(ACTIONS * 2 + ["correct", "publish"], 20):
        getattr(machine, action)()
        machine.check()
    assert machine.is_marked and len(machine.sets) > 1
    for set_id in machine.sets:
        text = public_text(machine.store, set_id)
        assert ".4375" not in text and "planted-" not in text


@pytest.mark.prefect
def test_renewing_a_stale_set_keeps_the_correction_and_says_that_the_scenarios_file_is_overtaken(store, write, caplog):
    write("icap.csv", icap(WHOLE))
    scenario = write("s.toml", naming("icap.csv"))
    first = capcurve.update("2020/21", scenario=scenario, store=store)
    capcurve.import_files("icap", write("one.csv", icap({"2018-01": 10_800})), store=store)
    assert capcurve.show(store=store).stale
    what_if = capcurve.update(
        "2020/21", scenario=write("w.toml", naming("icap.csv", top="what_if = true\n")), store=store
    )
    assert what_if.parameters.id != first.parameters.id and capcurve.show(store=store).stale
    renewed = capcurve.update("2020/21", scenario=scenario, replace=True, store=store)
    assert renewed.parameters.id == what_if.parameters.id and not renewed.stale and held(store)["2018-01"] == 10_800
    assert "one.csv came later" in caplog.text


@pytest.mark.prefect
def test_a_moved_folder_is_pulled_again_without_undoing_a_correction_or_an_undo(store, write, tmp_path):
    for month in ("07", "08"):
        day = {f"2024{month}01damlbmp_zone.csv": lbmp_day(f"2024-{month}-01", WHOLE_HOURS)}
        write(f"a/csv/damlbmp/2024{month}01damlbmp_zone_csv.zip", zipped(day))
    capcurve.backfill("2024-07", "2024-08", source=tmp_path / "a", store=store)
    import_frame(
        store,
        "prices",
        pd.DataFrame([{"interval_start": "2024-07-01T05:00-04:00", "zone": "J", "market": "day_ahead", "lbmp": 77.0}]),
    )
    capcurve.undo("20240801damlbmp_zone_csv.zip", store=store)
    capcurve.backfill("2024-07", "2024-08", source=(tmp_path / "a").rename(tmp_path / "b"), refresh=True, store=store)
    assert sorted(open_store(store).read("lbmp_hourly")["lbmp_usd_per_mwh"]) == [30] * 23 + [77]


def test_an_old_damaged_or_lost_index_loses_nothing(store, write):
    capcurve.import_files("icap", write("icap.csv", icap(WHOLE)), store=store)
    older = (store / "catalog.json").read_text()
    capcurve.import_files("icap", write("one.csv", icap({"2018-01": 10_800})), store=store)
    for text in (older, (store / "catalog.json").read_text().replace('"tables"', '"tablez"'), None):
        (store / "catalog.json").write_text(text) if text else (store / "catalog.json").unlink()
        shutil.rmtree(store / "tables")
        assert held(store) == WHOLE | {"2018-01": 10_800}
        capcurve.repair(store=store)
        assert held(store) == WHOLE | {"2018-01": 10_800} and len(list(store.glob("tables/*/*"))) == 1


@pytest.mark.parametrize("lost", ["00000002.*", "00000003.*", "*"])
def test_a_lost_record_is_never_passed_over(store, write, lost):
    for name, rows in (("icap.csv", WHOLE), ("one.csv", {"2018-01": 10_800})):
        capcurve.import_files("icap", write(name, icap(rows)), store=store)
    for path in store.glob(f"log*/{lost}"):
        path.unlink()
    for call in (capcurve.repair, capcurve.verify, capcurve.status):
        with pytest.raises(InputError, match="Restore it from a backup"):
            call(store=store)


def test_undo_asks_which_import_of_a_path_is_meant(store, write):
    for rows in (WHOLE, {"2018-01": 1070}):
        capcurve.import_files("icap", write("icap.csv", icap(rows)), store=store)
    with pytest.raises(InputError, match=r"imported in 2 ways(.|\n)*content that the file has now"):
        capcurve.undo(write("icap.csv", icap(WHOLE)), store=store)


def test_a_fuel_correction_meets_its_series_and_removes_nothing_else(store, write):
    days = pd.date_range("2018-01-01", "2019-06-14")
    capcurve.import_files(
        "fuel", write("gas.csv", GAS + "".join(f"{d:%F},gas,Henry Hub,3\n" for d in days)), store=store
    )
    two = write("two.csv", "date,price_usd_per_mmbtu\n2018-01-01,4\n2019-06-14,4\n")
    with pytest.raises(InputError, match=r"names no hub.*'Henry Hub'"):
        capcurve.import_files("fuel", two, options=capcurve.ReadOptions(fuel="gas", dated_by="flow_day"), store=store)
    options = capcurve.ReadOptions(fuel="gas", hub="henry hub", dated_by="flow_day")
    assert capcurve.import_files("fuel", two, options=options, store=store).rows_changed == 2
    rows = open_store(store).read("fuel_prices")
    assert rows["price_usd_per_mmbtu"].tolist() == [4, *[3] * 528, 4] and set(rows["hub"]) == {"Henry Hub"}


def test_trade_days_replace_the_weekend_of_a_series_that_was_dated_by_flow_day(store, write):
    for name, days, dated_by in (("a.csv", range(4, 10), "flow_day"), ("b.csv", (4, 5, 8), "trade_day")):
        file = write(name, GAS + "".join(f"2019-07-0{day},gas,Z6,3\n" for day in days))
        capcurve.import_files("fuel", file, options=capcurve.ReadOptions(dated_by=dated_by), store=store)
    assert open_store(store).read("fuel_prices")["price_date"].dt.day.tolist() == [4, 5, 8, 9]


def test_an_id_depends_on_no_name_and_no_wording(store, write, tmp_path):
    ids = set()
    for name, why in (("a", "A guess"), ("b", "Only a guess")):
        capcurve.import_files("icap", write(f"{name}.csv", icap(WHOLE)), stand_in=why, store=tmp_path / name)
        ids.add(publish(tmp_path / name, scenario=write("s.toml", RULES)).parameters.id)
    capcurve.import_files("icap", tmp_path / "a.csv", store=store)
    assert len(ids) == 1 and publish(store, scenario=tmp_path / "s.toml").parameters.id not in ids


def test_a_confidential_posting_is_followed_through_the_sets_that_build_on_it(store, write):
    posting = {"capability_year": "2018/19", "locality": "NYC", "summer_reference_point_usd_per_kw_month": 14.43}
    import_frame(store, "postings", pd.DataFrame([posting]), confidential=True)
    scenario = write("s.toml", RULES.replace("}", ", wsr = 1.07 }"))
    for year in ("2019/20", "2020/21"):
        assert publish(store, year, scenario).parameters.localities["NYC"].collar.binds
        with pytest.raises(InputError, match="no public copy"):
            public_text(store, year)
    price = open_store(store).find("2020/21").parameters.localities["NYC"].summer.reference_point_usd_per_kw_month
    assert f"{price:.2f}" not in public_text(store, publish(store, "2021/22", scenario).parameters.id)


def test_a_later_mark_on_a_rule_or_a_series_closes_an_earlier_sets_copy(small_store, write):
    rule = "[rules]\nthermal.start_cost_usd = {}"
    first = publish(small_store, scenario=write("s.toml", rule.format(12_345))).parameters.id
    assert "12345" in public_text(small_store, first) and "fuel.parquet" in public_text(small_store, first)
    publish(small_store, scenario=write("s.toml", rule.format("{ value = 12345, confidential = true }")))
    newer = pd.DataFrame([{"date": "2021-01-04", "fuel": "gas", "hub": "Transco Z6 NY", "price_usd_per_mmbtu": 3.0}])
    import_frame(small_store, "fuel", newer, "newer", confidential=True)
    text = public_text(small_store, first)
    assert "12345" not in text and "12,345" not in text and "fuel.parquet" not in text


@pytest.mark.prefect
@pytest.mark.parametrize("cell", ["10x987.65", "1098765"])
def test_alerts_and_doctor_quote_nothing_confidential(store, write, site, cli, monkeypatch, cell):
    site.files["hook"] = "ok"
    monkeypatch.setenv("CAPCURVE_WEBHOOK", f"{site.url}/hook")
    write("planted.csv", icap(WHOLE | {"2018-01": cell}))
    scenario = write("s.toml", naming("planted.csv") + "confidential = true\n")
    outcome = cli("update", "2020/21", "--scenario", scenario, "--offline", "--store", store)
    assert outcome.status in (2, 3) and "planted.csv" in outcome.err
    (alert,) = (json.loads(request["body"])["text"] for request in site.requests)
    said = alert + " ".join(obstacles(CapabilityYear(2020), scenario, "a folder", open_store(store)))
    assert "Failed" in alert and not re.search("planted|98,?7", said)


def test_an_import_names_only_the_sets_whose_rows_it_changes(store, write):
    capcurve.import_files("icap", write("icap.csv", icap(WHOLE | {"2019-10": 10_000})), store=store)
    set_id = publish(store, scenario=write("s.toml", RULES)).parameters.id
    for month, affected in (("2019-10", []), ("2019-07", [set_id])):
        intake = capcurve.import_files("icap", write("one.csv", icap({month: 10_050})), store=store)
        assert (intake.rows_changed, intake.sets_affected) == (1, affected)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such names")
def test_a_file_name_that_is_not_utf_8(tmp_path, write, cli):
    file, at = write(os.fsdecode(b"caf\xe9.csv"), icap(WHOLE | {"2018-01": ""})), ("--store", tmp_path / "store")
    assert cli("import", "icap", file, *at).status == 0 == cli("undo", file, *at).status


@pytest.mark.parametrize(
    "sql",
    [
        "use memory; detach capcurve; attach '{}' as again; delete from again.available_icap; select 1",
        "copy (select 1) to '{}'",
        "explain analyze copy (select 1) to '{}'",
    ],
)
def test_sql_cannot_write_to_the_database(tmp_path, write, sql):
    capcurve.import_files("icap", write("icap.csv", icap(WHOLE)), store=tmp_path / "store")
    file = tmp_path / "store/capcurve.duckdb"
    before = file.read_bytes()
    with pytest.raises(InputError, match="read-only"):
        capcurve.sql(sql.format(file), store=file.parent)
    assert file.read_bytes() == before
