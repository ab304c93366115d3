import os
import re
import shutil
import signal
import subprocess
import sys
from datetime import date

import httpx
import pytest
from capcurve.flows.hooks import message
from capcurve.flows.runtime import prefect_session
from support import APART, ROOT, eventually, is_closed

import capcurve
from capcurve.ingest import pulls
from capcurve.model.places import LOCALITIES
from capcurve.update import request


@pytest.mark.parametrize(
    ("today", "year"), [("2026-11-01", "2027/28"), ("2027-04-30", "2027/28"), ("2027-05-01", "2028/29")]
)
def test_the_year_comes_from_the_date(monkeypatch, today, year):
    monkeypatch.setattr(request, "today", lambda: date.fromisoformat(today))
    assert str(request.coming_year()) == year


def test_the_monthly_pull_covers_whole_months():
    assert pulls.last_months(date(2027, 2, 10), 3).month_names() == ["2026-11", "2026-12", "2027-01"]


def press_ctrl_c(process):
    if os.name != "nt":
        process.send_signal(signal.SIGINT)
        return
    # Only a process on the same console can send it, and it goes to all that are there.
    keys = f"""
from ctypes import windll
windll.kernel32.FreeConsole()
assert windll.kernel32.AttachConsole({process.pid})
windll.kernel32.SetConsoleCtrlHandler(None, True)
assert windll.kernel32.GenerateConsoleCtrlEvent(0, 0)
"""
    subprocess.run([sys.executable, "-c", keys], check=True)


@pytest.mark.prefect
@pytest.mark.long
def test_a_deployment_on_a_real_server_publishes_a_set(small_store, write, tmp_path, site):
    scenario = write(
        "s.toml", "".join(f"[rules.locality.{name}]\nplant_zone = 'J'\nwsr = 1.05\n" for name in LOCALITIES)
    )
    command = [sys.executable, "-m", "capcurve", "serve", "--port", "0", "--scenario", scenario, "--store", small_store]
    # The site stands for a proxy too, so it would see any of Prefect's traffic that strayed there.
    env = os.environ | {"CAPCURVE_OFFLINE": "1", "CAPCURVE_WEBHOOK": f"{site.url}/hook", "HTTP_PROXY": site.url}
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(command, stderr=log, stdout=log, cwd=tmp_path, env=env, **APART) as serving,
    ):
        try:
            url = eventually(lambda: re.search(r"Serving on (\S+):", (tmp_path / "log").read_text()))[1]

            def post(path, **body):
                def send():
                    # The server answers 503 while its database is locked, and Prefect's own client then tries again.
                    reply = httpx.post(f"{url}/{path}", json=body, trust_env=False, timeout=60)
                    return reply.status_code != 503 and reply

                return eventually(send).raise_for_status().json()

            offered = eventually(
                lambda: len(found := post("deployments/filter")) == 4 and {d["name"]: d for d in found}
            )
            (schedule,) = offered["annual"]["schedules"]
            assert (schedule["schedule"]["cron"], schedule["schedule"]["timezone"]) == (
                "0 6 1,15 11 *",
                "America/New_York",
            )
            run = post(f"deployments/{offered['annual']['id']}/create_flow_run", parameters={"year": "2020/21"})

            def ending():
                (found,) = post("flow_runs/filter", flow_runs={"id": {"any_": [run["id"]]}})
                return found["state_type"] in ("COMPLETED", "FAILED", "CRASHED") and found["state"]

            state = eventually(ending)
            assert state["type"] == "COMPLETED", state["message"]
            artifacts = {artifact["key"]: artifact["data"] for artifact in post("artifacts/filter")}
            assert capcurve.show("2020/21", store=small_store).parameters.id in artifacts["curves-2020-21"]
            assert "expectations held" in artifacts["validation-results-2020-21"]

            def graph():
                runs = post("task_runs/filter", flow_runs={"id": {"any_": [run["id"]]}})
                names = {
                    each["id"]: each["name"].split("-")[0] if "_" in each["name"] else each["name"] for each in runs
                }
                edges = {
                    names[each["id"]]: {names.get(up["id"]) for ups in each["task_inputs"].values() for up in ups}
                    for each in runs
                }
                return "publish_set" in edges and all(None not in ups for ups in edges.values()) and edges

            edges = eventually(graph)
            for name in LOCALITIES:
                first, last = [f"{step} {name}" for step in ("WSR", "LOE-AF", "gross CONE")], f"curve {name}"
                assert [edges[step] - {"gather_inputs"} for step in first] == [{"check_inputs"}] * 3
                assert edges[f"net EAS {name}"] - {"check_inputs", "gather_inputs"} == {first[1]}
                assert edges[last] - {"check_inputs", "gather_inputs"} == {first[0], f"net EAS {name}", first[2]}
                assert last in edges["draft_set"]
            assert "gather_inputs" in edges["check_inputs"] and "draft_set" in edges["check_results"]
            assert "check_results" in edges["publish_set"]

            # A step that refuses fails its own task, and the gate says why.
            refused = write("refused.toml", 'what_if = true\nlocalities = ["NYC"]\n[rules]\nwsr = 1.4\n')
            parameters = {"year": "2020/21", "scenario": str(refused)}
            run = post(f"deployments/{offered['annual']['id']}/create_flow_run", parameters=parameters)
            assert "denominator is not positive" in eventually(ending)["message"]
            failed = {
                "flow_runs": {"id": {"any_": [run["id"]]}},
                "task_runs": {"state": {"type": {"any_": ["FAILED"]}}},
            }
            names = eventually(
                lambda: len(runs := post("task_runs/filter", **failed)) == 2 and [r["name"] for r in runs]
            )
            assert "curve NYC" in names
            eventually(lambda: "webhook could not be told" in (tmp_path / "log").read_text())
            eventually(lambda: "ended as Failed" in (tmp_path / "log").read_text())
        finally:
            press_ctrl_c(serving)
    said = (tmp_path / "log").read_text()
    assert "Traceback" not in said and not re.search(r"\wWarning", said)
    assert "Before the update of" in said.partition("Serving on")[0]
    assert re.findall(r"capcurve-update \(\S+\) (started|ended as \w+)", said) == [
        *("started", "ended as Completed"),
        *("started", "ended as Failed"),
    ]
    assert f"stored set {capcurve.show('2020/21', store=small_store).parameters.id}: 2020/21, official" in said
    assert "denominator is not positive" in said and site.paths == ["hook"]
    eventually(lambda: is_closed(url))


@pytest.mark.prefect
def test_prefect_yaml_on_a_process_work_pool_publishes_a_set(small_store, write, tmp_path, on_our_server):
    shutil.copy(ROOT / "prefect.yaml", tmp_path)
    scenario = write("s.toml", 'localities = ["NYC"]')
    env = on_our_server | {"CAPCURVE_STORE": str(small_store), "CAPCURVE_SCENARIO": str(scenario), "DO_NOT_TRACK": "1"}

    def prefect(*arguments):
        command = [sys.executable, "-m", "prefect", "--no-prompt", *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, timeout=600, check=False)
        assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")

    with prefect_session():
        from capcurve.flows.deployments import deployments
        from prefect.client.orchestration import get_client
        from prefect.client.schemas.actions import WorkPoolCreate
        from prefect.workers.process import ProcessWorker

        with get_client(sync_client=True) as client:
            template = ProcessWorker.get_default_base_job_template()
            client.create_work_pool(WorkPoolCreate(name="capcurve", type="process", base_job_template=template))
            prefect("deploy", "--all")
            for served in deployments(str(small_store), str(scenario), None):
                deployed = client.read_deployment_by_name(served.full_name)
                assert deployed.parameters == {name: value for name, value in served.parameters.items() if value}
                assert [s.schedule for s in deployed.schedules] == [s.schedule for s in served.schedules or []]
            annual = client.read_deployment_by_name("capcurve-update/annual")
            run = client.create_flow_run_from_deployment(annual.id, parameters={"year": "2020/21"})
            prefect("worker", "start", "--pool", "capcurve", "--run-once")
            state = client.read_flow_run(run.id).state
    assert state.is_completed(), state.message
    published = capcurve.show("2020/21", store=small_store)
    assert (published.role, list(published.parameters.localities)) == ("official", ["NYC"])


@pytest.mark.prefect
def test_the_manual_has_every_deployments_parameters():
    with prefect_session():
        from capcurve.flows.deployments import deployments

        offered = deployments("store", None, None)
    page = (ROOT / "docs/operations.md").read_text("utf-8")
    for deployment in offered:
        (row,) = [line for line in page.splitlines() if line.startswith(f"| `{deployment.full_name}`")]
        listed = re.findall(r"`(\w+)`", row.split("|")[-2])
        assert listed == list(deployment._parameter_openapi_schema.properties)
        assert all(re.search(rf"^\| [^|]*`{name}`[^|]*\|", page, re.MULTILINE) for name in listed)


def test_teams_gets_an_adaptive_card_and_slack_gets_text():
    """The envelope is the one in Microsoft's "Create an Incoming Webhook"."""
    detail = "prices.csv: '<!channel> [a](b)' is not a number.\n\nMend it."
    body = message("https://teams.example/workflows/1", "It failed", detail)
    (attachment,) = body["attachments"]
    assert (body["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    heading, *lines = attachment["content"]["body"]
    assert (attachment["content"]["type"], heading["text"]) == ("AdaptiveCard", "It failed")
    assert [line["inlines"][0]["text"] for line in lines] == detail.split("\n\n")
    assert body["text"] == f"It failed: {detail}"
    slack = message("https://hooks.slack.com/services/1", "It failed", detail)
    assert list(slack) == ["text"] and "&lt;!channel&gt;" in slack["text"]
