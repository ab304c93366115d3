"""Files that Excel, a virus scanner or a backup has open, and paths that are too long for Windows."""

import errno
import os
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import capcurve
from capcurve.ingest.diagnosis import check_store
from capcurve.store import sharing

SHARE_READING = 1


@contextmanager
def held(path, *, readable=True):
    """On Windows a real hold. Elsewhere the refusals that it causes."""
    if os.name == "nt":
        import _winapi as windows

        shared = SHARE_READING * readable
        handle = windows.CreateFile(str(path), windows.GENERIC_READ, shared, 0, windows.OPEN_EXISTING, 0, 0)
        try:
            yield
        finally:
            windows.CloseHandle(handle)
        return

    def refusing(method):
        def call(self, *arguments, **keywords):
            if path in (self, *arguments) and getattr(Path, method.__name__) is call:
                raise PermissionError(errno.EACCES, "Access is denied", str(path))
            return method(self, *arguments, **keywords)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ["replace", "unlink", "write_bytes"] + ["read_bytes"] * (not readable):
            patch.setattr(Path, name, refusing(getattr(Path, name)))
        yield


@pytest.fixture
def store(tmp_path, write, monkeypatch):
    monkeypatch.setattr(sharing, "PATIENCE_SECONDS", 0.1)
    capcurve.import_files("icap", write("old.csv", "month,NYC\n2016-09,9000\n"), store=tmp_path / "store")
    write("new.csv", "month,NYC\n2016-10,9100\n")
    return tmp_path / "store"


def import_new(store):
    capcurve.import_files("icap", store.parent / "new.csv", store=store)


def icap_mw(store):
    return capcurve.sql("select available_icap_mw from available_icap order by 1", store=store).iloc[:, 0].tolist()


@pytest.mark.parametrize("readable", [True, False])
def test_a_brief_hold_on_the_catalog_is_waited_out(store, monkeypatch, readable):
    monkeypatch.setattr(sharing, "PATIENCE_SECONDS", 60)
    refused, patiently = [], sharing.patiently
    with ExitStack() as hold:
        hold.enter_context(held(store / "catalog.json", readable=readable))

        def letting_go_once_refused(step):
            def watched():
                try:
                    return step()
                except PermissionError as error:
                    refused.append(error)
                    hold.close()
                    raise

            return patiently(watched)

        for module in ("sharing", "atomic"):
            monkeypatch.setattr(f"capcurve.store.{module}.patiently", letting_go_once_refused)
        import_new(store)
    assert len(refused) == 1 and icap_mw(store) == [9000, 9100]


def test_a_lasting_hold_on_the_index_loses_nothing(store):
    with held(store / "catalog.json"):
        import_new(store)
    assert icap_mw(store) == [9000, 9100]


def test_a_replaced_table_that_is_open_goes_with_a_later_run(store):
    (old,) = store.glob("tables/available_icap/*")
    with held(old):
        import_new(store)
    assert old.exists() and icap_mw(store) == [9000, 9100]
    import_new(store)
    assert not old.exists()


@pytest.mark.parametrize("pattern", ["catalog.json", "tables/available_icap/*", "raw/*/*"])
@pytest.mark.parametrize("command", ["verify", "repair"])
def test_a_file_that_cannot_be_read_is_not_taken_for_damaged(store, cli, pattern, command):
    (path,) = store.glob(pattern)
    with held(path, readable=False):
        outcome = cli(command, "--store", store)
    assert outcome.status == 2 and f"{path} cannot be read" in outcome.err and "Close it" in outcome.err
    assert not (store / "set-aside").exists() and capcurve.verify(store=store).problems == []


def test_a_result_that_is_open_is_named(write, cli):
    page = write("history.html", "earlier")
    with held(page):
        outcome = cli("history", "--html", page)
    assert outcome.status == 2 and f"{page} cannot be written" in outcome.err and "Close it" in outcome.err
    assert page.read_text() == "earlier"


@pytest.mark.parametrize(("length", "status"), [(154, "ok"), (155, "failed")])
def test_doctor_finds_a_store_whose_path_is_too_long(tmp_path, monkeypatch, length, status):
    """Windows allows 259 characters and a closing zero. Neither Linux nor Wine has that limit."""
    touch = Path.touch

    def limited(path):
        if len(str(path)) > 259:
            raise FileNotFoundError(errno.ENOENT, "No such file or directory")
        touch(path)

    monkeypatch.setattr(Path, "touch", limited)
    checked = check_store(tmp_path / ("s" * (length - len(str(tmp_path)) - 1)))
    assert (checked.status, "too long" in checked.detail) == (status, status == "failed")
    assert not list(tmp_path.iterdir())
