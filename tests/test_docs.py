"""The manual's commands, queries and programs, run as written."""

import re
import shlex

import pytest
from support import EXAMPLES, ROOT

import capcurve
from capcurve.report.reference import pages
from capcurve.rules.scenario import load_scenario

PAGES = [ROOT / "README.md", ROOT / "schemas/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language, pages=PAGES):
    return [
        block for page in pages for block in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    ]


COMMANDS = list(dict.fromkeys(line for block in blocks("sh") for line in block.splitlines()))


def test_generated_pages_are_current():
    assert {name: (ROOT / "docs" / name).read_text("utf-8") for name in pages()} == pages(), "run `make docs`"


def outside_blocks(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", outside_blocks(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", outside_blocks(page)):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"(docs/{page.name})" not in readme] == []


def test_the_python_page_names_the_whole_api_and_its_first_program_runs(monkeypatch):
    page = ROOT / "docs/python.md"
    assert [name for name in capcurve.__all__ if f"`{name}`" not in page.read_text("utf-8")] == []
    monkeypatch.chdir(ROOT)
    exec(blocks("python", [page])[0], {})


def test_the_scenario_is_valid(write):
    (block,), (accept, _) = (blocks("toml", [ROOT / "docs" / name]) for name in ("scenarios.md", "gate.md"))
    assert [each.code for each in load_scenario(write("a.toml", accept)).accepts] == ["icap_step"]
    assert load_scenario(write("s.toml", block)).sweep == {"zone": ["J", "K"], "thermal.dual_fuel": [True, False]}


@pytest.mark.parametrize("command", [line for line in COMMANDS if "--store" not in line])
def test_calculators(cli, command, monkeypatch):
    monkeypatch.chdir(ROOT)
    outcome = cli(*shlex.split(command)[1:])
    assert outcome.status == 0 and outcome.out, outcome.err


def test_writing_the_examples_loses_no_edit(cli, tmp_path):
    assert cli("examples", tmp_path).status == cli("examples", tmp_path).status == 0
    assert (tmp_path / "system/units.csv").read_bytes() == (EXAMPLES / "system/units.csv").read_bytes()
    (tmp_path / "curve.toml").write_text("mine")
    assert "curve.toml differs" in cli("examples", tmp_path).err and (tmp_path / "curve.toml").read_text() == "mine"


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    capcurve.examples(folder / "data/examples")
    capcurve.demo(year="2027/28", store=folder / "data/demo-store")
    return folder


@pytest.mark.prefect
@pytest.mark.long
def test_commands_queries_and_the_walk_through_on_the_demo(checkout, cli, monkeypatch):
    monkeypatch.chdir(checkout)
    for command in (line for line in COMMANDS if "--store" in line):
        assert cli(*shlex.split(command)[1:]).status == 0, command
    queries, (_, *programs) = blocks("sql"), blocks("python", [ROOT / "docs/python.md"])
    assert queries and programs
    assert [query for query in queries if capcurve.sql(query, store="data/demo-store").empty] == []
    names = {}
    for program in programs:
        exec(program, names)
