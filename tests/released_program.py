"""A user's program, written against the first release's public interface. test_releases.py runs it under each version.

Usage: python released_program.py write FOLDER   fills FOLDER/store from the files in FOLDER
       python released_program.py read FOLDER    prints, as JSON, what that store and the interface show
"""

import csv
import inspect
import io
import json
import sys
import tempfile
from contextlib import redirect_stdout, suppress
from pathlib import Path

import capcurve
from capcurve.cli.main import app, main

CALCULATORS = [
    "backtest",
    "curve {examples}/curve.toml",
    "wsr {examples}/icap.csv --events {examples}/events.csv --year 2017/18",
    "net-eas {examples}/turbine.toml --zone J --day-ahead {examples}/prices.csv --fuel {examples}/fuel.csv",
    "net-eas {examples}/battery.toml --zone J --day-ahead {examples}/prices.csv",
    "cone {examples}/cone.toml --years 20,17",
    "spot {examples}/spot.toml --change NYC=-500",
    "lole {examples}/system --samples 100",
    "rules 2027/28",
]


def command(*arguments):
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main([*map(str, arguments), "--json"])
    return json.loads(printed.getvalue())


def write(folder):
    """Returns what each run printed."""
    at = ("--store", folder / "store")

    def take(name, *flags):
        return command("import", name.split("-")[0], folder / "files" / f"{name}.parquet", *flags, *at)

    def run(name, *arguments, scenario="plain"):
        return command(name, *arguments, "--scenario", folder / f"{scenario}.toml", "--locality", "NYC", *at)

    for file in sorted((folder / "files").glob("*-all.parquet")):
        take(file.stem)
    # Two files that each give some of the same hours' products.
    printed = {"import": take("reserves-guessed", "--stand-in", "A guess.", "--confidential")}
    take("reserves-others")
    printed["replaced"] = run("update", "2020/21")
    take("icap-corrected")
    printed["turbine"] = run("update", "2020/21", "--replace", "--effective", "2020-07-01")
    printed["battery"] = run("update", "2025/26")
    printed["what-if"] = run("update", "2020/21", scenario="what-if")
    printed["sweep"] = run("sweep", "2020/21", "--vary", "thermal.start_cost_usd=1000,2000")
    printed["forecast"] = run(
        "forecast", "--class-year", 2017, "--cutoff", "2018-03", "--paths", 11, scenario="forecast"
    )
    printed["clmp"] = command("clmp", folder / "pricing", "--samples", 2000, *at)
    return printed


def write_since_refused(folder):
    """Files that later versions refuse or read otherwise, in one store alone and in another under later files."""
    for store, names in (("alone", ["old"]), ("overlaid", ["old", "new"])):
        for file in (file for name in names for file in sorted((folder / "refused").glob(f"*-{name}*.csv"))):
            command("import", file.name.split("-")[0], file, "--store", folder / store)


def write_history(folder):
    """What the second release added: drafts, withdrawals, undone imports and marks on a rerun."""
    at = ("--store", folder / "history")

    def update(year, *flags, scenario="given"):
        return command("update", year, "--scenario", folder / f"{scenario}.toml", "--locality", "NYC", *flags, *at)

    for name in ("icap-all", "icap-corrected"):
        command("import", "icap", folder / "files" / f"{name}.parquet", *at)
    update("2020/21")
    command("undo", "icap-corrected.parquet", *at)
    command("withdraw", update("2020/21", "--replace")["id"], "--why", "A trial.", *at)
    command("import", "icap", folder / "files/icap-all.parquet", "--confidential", *at)
    update("2020/21", "--draft", scenario="given-draft")


def history(store):
    queries = {
        "sets": "select set_id, role from parameter_sets order by all",
        "files": "select source_id, file_name, state, confidential from source_files order by all",
        "icap": "select month, locality, available_icap_mw from available_icap order by all",
    }
    return {name: command("sql", query, "--store", store) for name, query in queries.items()}


def stored(store):
    """What must read the same in every later version."""
    at = ("--store", store)
    sets = [row["set_id"] for row in command("sql", "select set_id from parameter_sets order by all", *at)]
    studies = [row["study_id"] for row in command("sql", "select study_id from studies order by all", *at)]
    found = {"in effect": [command("show", "--on", day, *at)["id"] for day in ("2020-06-30", "2020-07-01")]}
    for name in sets:
        found[f"show {name}"] = command("show", name, *at)
        found[f"explain {name}"] = {root["name"]: root["value"] for root in command("explain", name, "NYC", *at)}
        difference = command("diff", sets[0], name, *at)
        found[f"diff {name}"] = {part: difference[part] for part in ("prices", "figures", "rules", "inputs")}
    for name in (*sets, *studies):
        with tempfile.TemporaryDirectory() as folder:
            capcurve.export(name, folder, store=store)
            found[f"export {name}"] = {path.relative_to(folder).as_posix(): _exported(path) for path in _files(folder)}
    return found


def _files(folder):
    return sorted(path for path in Path(folder).rglob("*") if path.is_file())


def _exported(path):
    if path.suffix == ".csv":
        # Every row of a short table, and a sample of a long one.
        rows = list(csv.DictReader(io.StringIO(path.read_text("utf-8"))))
        return {"count": len(rows), "rows": rows[:: max(1, len(rows) // 100)]}
    return json.loads(path.read_bytes()) if path.suffix == ".json" else "present"


def interface(folder):
    """What a program may name."""
    import typer

    calls = {}
    for name in capcurve.__all__:
        call = getattr(capcurve, name)
        if fields := getattr(call, "model_fields", None):
            calls[name] = {key: {"required": field.is_required()} for key, field in fields.items()}
            continue
        parameters = inspect.signature(call).parameters.values() if not name.endswith(("Error", "Unavailable")) else []
        calls[name] = {
            each.name: {
                "required": each.default is each.empty,
                "position": n if each.kind < each.KEYWORD_ONLY else None,
            }
            for n, each in enumerate(parameters)
        }
    commands = {
        name: {
            flag if flag.startswith("-") else f"argument {n}": {"required": each.required}
            for n, each in enumerate(found.params)
            for flag in (*each.opts, *each.secondary_opts)
        }
        for name, found in typer.main.get_command(app).commands.items()
    }
    at = ("--store", folder / "store")
    query = "select table_name || '.' || column_name as name, data_type from information_schema.columns"
    documents = {line: command(*line.format(examples=folder / "examples").split()) for line in CALCULATORS}
    documents |= {"status": command("status", "2021/22", *at), "verify": command("verify", *at)}
    documents |= {
        "explain": command("explain", "2020/21", "NYC", *at),
        "diff": command("diff", "2020/21", "2025/26", *at),
    }
    columns = {row["name"]: row["data_type"] for row in command("sql", query, *at)}
    return {"calls": calls, "commands": commands, "columns": columns, "documents": documents}


if __name__ == "__main__":
    where = Path(sys.argv[2])
    if sys.argv[1] == "write":
        (write_history if hasattr(capcurve, "withdraw") else write_since_refused)(where)
    found = write(where) if sys.argv[1] == "write" else {"stored": stored(where / "store"), **interface(where)}
    if (where / "history").exists():
        found["history"] = history(where / "history")
    print(json.dumps({"from": capcurve.__file__, **found}))
