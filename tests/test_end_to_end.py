"""Whole processes, as a user runs them."""

import os
import shutil
import site
import subprocess
import sys
from pathlib import Path

import pytest
from support import EXAMPLES, ROOT

import capcurve

pytestmark = pytest.mark.prefect

SCRIPTS = "Scripts" if os.name == "nt" else "bin"


def run(*command, **keywords):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, check=False, **keywords)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.long
def test_the_real_run_needs_no_fill_and_an_older_window_does(data, tmp_path, cli):
    store, tools = tmp_path / "store", Path(sys.executable).parent
    if shutil.which("make"):
        run("make", "-o", "env", "real-data", f"STORE={store}", f"DATA={data}", f"BIN={tools}", cwd=ROOT)
    else:
        run(sys.executable, "benchmarks/real_store.py", data, store, cwd=ROOT)
    parameters = capcurve.update("2020/21", scenario=ROOT / "data/examples/real-2020-21.toml", store=store).parameters
    assert (parameters.basis, list(parameters.localities)) == ("indicative", ["NYC", "LI"])
    subjects = " ".join(substitution.subject for substitution in parameters.substitutions)
    for stand_in in ("gas_hub", "day_ahead_operating_30", "locality.NYC.wsr", "general_weight"):
        assert stand_in in subjects
    assert "filled" not in {substitution.code for substitution in parameters.substitutions}

    # The window of 2017/18 reaches back to tables with holes, for which this scenario names no fill.
    outcome = cli("update", "2017/18", "--scenario", ROOT / "data/examples/real-2020-21.toml", "--store", store)
    assert outcome.status == 3
    assert "2013-11-03, 2014-11-02" in outcome.err and "2013-09-05" in outcome.err


@pytest.mark.long
def test_a_sample_depends_on_its_seed_alone(tmp_path):
    def files(name, seed):
        folder = capcurve.sample(tmp_path / name, year="2020/21", seed=seed).parent
        return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}

    first, other = files("a", 7), files("c", 8)
    assert first == files("b", 7)
    assert {str(name) for name in first if first[name] == other[name]} == {
        "SYNTHETIC.txt",
        "peaks.csv",
        "resources.csv",
    }
    # A file that is moved out of its folder is still known to be synthetic.
    moved = shutil.copy(tmp_path / "a/csv/damlbmp/20190701damlbmp_zone_csv.zip", tmp_path)
    capcurve.import_files("prices", moved, store=tmp_path / "store")
    assert capcurve.status(store=tmp_path / "store").kind == "synthetic"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Two environments: one installed from a wheel, and one from a Git address. Their source has moved."""
    folder = tmp_path_factory.mktemp("installed")
    source = folder / "source"
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).stdout.splitlines():
        if (ROOT / name).exists():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, source / name)
    for step in ("init", "add .", "-c user.name=test -c user.email=test@localhost commit -m test"):
        run("git", *step.split(), cwd=source)
    run(sys.executable, "-m", "build", "--no-isolation", source)
    (wheel,) = (source / "dist").glob("*.whl")

    for way, target in (("wheel", wheel), ("git", f"git+{source.as_uri()}")):
        # The new environment borrows the libraries. The editable capcurve's hook is not run from there.
        run(sys.executable, "-m", "venv", "--without-pip", folder / way)
        (packages(folder / way) / "libraries.pth").write_text(site.getsitepackages()[-1 if os.name == "nt" else 0])
        alone = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed", "--no-compile"]
        run(folder / way / SCRIPTS / "python", "-m", "pip", "install", *alone, target, cwd=folder)
    # Windows refuses to delete the read-only files that Git makes.
    source.rename(folder / "moved")
    return folder


def packages(environment):
    (folder,) = environment.glob("Lib/site-packages" if os.name == "nt" else "lib/*/site-packages")
    return folder


@pytest.mark.install
def test_git_installs_what_the_wheel_does_under_one_name(installed):
    def files(way):
        folder = packages(installed / way)
        assert {path.name for path in folder.iterdir() if not path.suffix} == {"capcurve"}
        found = (path for path in folder.glob("capcurve/**/*") if path.is_file() and "__pycache__" not in path.parts)
        return {path.relative_to(folder): path.read_bytes() for path in found}

    assert files("git") == files("wheel")
    modules = {path.relative_to(ROOT) for path in ROOT.glob("capcurve/**/*.py")}
    assert modules - files("wheel").keys() == set(), "list the package in pyproject.toml"
    assert run(installed / "git" / SCRIPTS / "capcurve", "--version", cwd=installed).stdout.startswith("capcurve ")


@pytest.mark.install
@pytest.mark.long
def test_a_read_only_install_runs_the_demo_and_keeps_its_compiled_code(installed, tmp_path, cli, monkeypatch):
    # Permissions do not stop root. A file in the place of each cache folder stops anyone.
    for module in packages(installed / "wheel").glob("capcurve/**/__init__.py"):
        module.with_name("__pycache__").touch(0o444)
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    env |= {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home/cache")}
    program = installed / "wheel" / SCRIPTS / "capcurve"

    demo = run(program, "demo", "--year", "2027/28", cwd=tmp_path, env=env)
    assert "Basis: synthetic" in demo.stdout and "Next: capcurve explain" in demo.stdout
    steps = ("Starting", "Writing", "Reading", "Gathering", "Checking", "Computing")
    assert [line for line in demo.stderr.splitlines() if not line.startswith(steps)] == []
    assert "if NYISO drops the WSR" in demo.stdout
    assert (tmp_path / "data/demo-store/capcurve.duckdb").exists()
    monkeypatch.setattr(capcurve, "demo", lambda **_: capcurve.show(store=tmp_path / "data/demo-store"))
    printed = cli("demo", "--json").json
    assert (printed["basis"], list(printed["localities"])) == ("synthetic", ["NYCA", "G-J", "NYC", "LI"])

    # The demo compiled the battery's loops. Numba now says where it finds them, and whether it compiles any.
    call = [EXAMPLES / "battery.toml", "--zone", "J", "--day-ahead", EXAMPLES / "prices.csv"]
    said = run(program, "net-eas", *call, cwd=tmp_path, env=env | {"NUMBA_DEBUG_CACHE": "1"}).stdout
    assert "data loaded from" in said and "saved" not in said
    # Windows takes the user's cache folder from no variable.
    assert os.name == "nt" or f"data loaded from '{tmp_path / 'home'}" in said


def test_a_python_program_sees_warnings_and_no_tracebacks(tmp_path):
    program = f"""
import capcurve
try:
    capcurve.update("2020/21", localities="NYC", store={str(tmp_path)!r})
except capcurve.ValidationFailed as failure:
    print(len(failure.findings) > 0)
capcurve.wsr({str(ROOT / "data/examples/icap.csv")!r}, "2017/18")
"""
    done = run(sys.executable, "-c", program, env={k: v for k, v in os.environ.items() if "PREFECT_LOGGING" not in k})
    assert done.stdout == "True\n" and "No events were given" in done.stderr and "Traceback" not in done.stderr


def test_a_server_named_in_a_prefect_profile_is_used(tmp_path, write, on_our_server):
    url = on_our_server.pop("PREFECT_API_URL")
    write("profiles.toml", f'active = "own"\n[profiles.own]\nPREFECT_API_URL = "{url}"\n')
    program = """
from capcurve.flows import runtime
with runtime.prefect_session():
    from prefect.settings import PREFECT_API_URL
    print(PREFECT_API_URL.value(), runtime._temporary_server.cache_info().currsize)
"""
    assert (
        run(sys.executable, "-c", program, env=on_our_server | {"PREFECT_HOME": str(tmp_path)}).stdout == f"{url} 0\n"
    )
