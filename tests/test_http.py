"""The downloader, against a server on loopback."""

import ssl
import urllib.request
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from web import Proxy, Site

from capcurve import InputError
from capcurve.sources.addresses import load_addresses, shown
from capcurve.sources.http import Downloader, Unavailable


@pytest.fixture
def fetch(site):
    site.files["file"] = b"content"

    def fetch_with(url=f"{site.url}/file", **settings):
        client = Downloader(load_addresses().http.model_copy(update=settings))
        try:
            return client.fetch(url, bytes)
        finally:
            client.close()

    return fetch_with


@pytest.fixture
def waits(monkeypatch):
    asked = []
    monkeypatch.setattr("tenacity.nap.time", type("Clock", (), {"sleep": asked.append}))
    return asked


def test_the_tests_configuration_leaves_no_real_address(site):
    assert (
        "https://" not in load_addresses().model_dump_json() and "nyiso.com" not in load_addresses().model_dump_json()
    )


@pytest.mark.parametrize("fault", [(500, {}), (429, {}), "hang up", "cut off", "slow"])
def test_a_passing_fault_is_retried(site, fetch, fault):
    site.faults["file"] = [fault]
    assert (fetch(timeout_seconds=2), len(site.requests)) == (b"content", 2)


def test_waits_double_and_honor_retry_after(site, fetch, waits):
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=200), usegmt=True)
    site.faults["file"] = [(503, {}), (503, {}), (429, {"Retry-After": "30"}), (503, {"Retry-After": soon})]
    assert fetch(attempts=5, backoff_seconds=1) == b"content"
    assert waits[:3] == [1, 2, 30] and 100 < waits[3] <= 200


@pytest.mark.parametrize(("fault", "requests"), [((403, {}), 1), ((429, {"Retry-After": "86400"}), 1), ((503, {}), 3)])
def test_a_lasting_fault_ends_the_tries(site, fetch, fault, requests):
    site.faults["file"] = [fault] * 9
    with pytest.raises(Unavailable, match=f"status {fault[0]}"):
        fetch()
    assert len(site.requests) == requests


def test_a_proxy_from_the_environment_is_used(site, fetch, monkeypatch):
    with Site() as origin:
        monkeypatch.setenv("HTTP_PROXY", site.url)
        assert fetch(f"{origin.url}/file") == b"content"
        assert (site.requests[0]["target"], origin.requests) == (f"{origin.url}/file", [])


def test_the_systems_proxy_holds_beside_no_proxy_and_its_exceptions_too(site, fetch, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "intranet.example")
    with Proxy(site) as proxy:
        # What Python reads from Windows' registry.
        monkeypatch.setattr(urllib.request, "getproxies_registry", lambda: {"http": proxy.url}, raising=False)
        monkeypatch.setattr(urllib.request, "proxy_bypass_registry", lambda host: False, raising=False)
        assert (fetch(), len(proxy.passed)) == (b"content", 1)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        assert (fetch(), len(proxy.passed)) == (b"content", 1)
        monkeypatch.delenv("NO_PROXY")
        monkeypatch.setattr(urllib.request, "proxy_bypass_registry", lambda host: True)
        assert (fetch(), len(proxy.passed)) == (b"content", 1)


@pytest.fixture
def company(tmp_path, monkeypatch):
    """A company's authority, whose certificate is in company.pem."""
    monkeypatch.delenv("REQUESTS_CA_BUNDLE", raising=False)
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "company.pem")
    return authority


def secure_site(certificate):
    site = Site(certificate)
    site.files["file"] = b"secure"
    return site


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_wants_a_password(site, fetch, company, tmp_path, monkeypatch, scheme):
    with secure_site(company.issue_cert("127.0.0.1")) as secure, Proxy(site, secure, credentials="me:pa55") as proxy:
        url, trusting = (
            f"{(secure if scheme == 'https' else site).url}/file",
            {"ca_file": str(tmp_path / "company.pem")},
        )
        monkeypatch.setenv(f"{scheme.upper()}_PROXY", proxy.url.replace("//", "//me:wr0ng@"))
        with pytest.raises(Unavailable, match="the proxy wants a password") as failure:
            fetch(url, **trusting)
        assert "wr0ng" not in str(failure.value) and len(proxy.refused) == 1
        monkeypatch.setenv(f"{scheme.upper()}_PROXY", proxy.url.replace("//", "//me:pa55@"))
        assert fetch(url, **trusting)


def test_a_proxy_that_cannot_be_used_is_named(site, fetch, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", site.url.replace("http", "ftp"))
    with pytest.raises(Unavailable, match="Write HTTPS_PROXY and HTTP_PROXY like"):
        fetch()


def test_a_companys_certificate(fetch, company, tmp_path, write):
    binary = write("company.cer", ssl.PEM_cert_to_DER_cert(company.cert_pem.bytes().decode()))
    with secure_site(company.issue_cert("127.0.0.1")) as secure:
        url = f"{secure.url}/file"
        with pytest.raises(Unavailable, match=r"Name your company's root certificate .*ca_file"):
            fetch(url)
        # Advice that has been followed is not given again.
        with pytest.raises(Unavailable, match=r"Nothing in .*other\.pem vouches for it"):
            fetch(url, ca_file=str(write("other.pem", trustme.CA().cert_pem.bytes())))
        assert fetch(url, ca_file=str(tmp_path / "company.pem")) == fetch(url, ca_file=str(binary)) == b"secure"
    for bad in (write("empty.pem", ""), write("words.pem", "no certificate"), tmp_path / "absent.pem"):
        with pytest.raises(InputError, match="cannot be loaded"):
            fetch(ca_file=str(bad))


def test_a_trusted_certificate_for_another_name_is_refused(fetch, company, tmp_path):
    with secure_site(company.issue_cert("other.example")) as secure, pytest.raises(Unavailable, match="another name"):
        fetch(f"{secure.url}/file", ca_file=str(tmp_path / "company.pem"))


def test_the_systems_roots_are_trusted_beside_the_companys(fetch, company, tmp_path, write, monkeypatch):
    system = trustme.CA()
    monkeypatch.setenv("SSL_CERT_FILE", str(write("system.pem", system.cert_pem.bytes())))
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "company.pem"))
    for authority in (system, company):
        with secure_site(authority.issue_cert("127.0.0.1")) as secure:
            assert fetch(f"{secure.url}/file") == b"secure"


def test_a_loosely_formed_certificate_passes_under_python_3_13s_defaults(fetch, company, write, monkeypatch):
    """The authority signs itself again, without the key usage that the standard asks of one."""
    proper = x509.load_pem_x509_certificate(company.cert_pem.bytes())
    key = serialization.load_pem_private_key(company.private_key_pem.bytes(), None)
    loose = (
        x509.CertificateBuilder(proper.issuer, proper.subject, key.public_key(), proper.serial_number)
        .not_valid_before(proper.not_valid_before_utc)
        .not_valid_after(proper.not_valid_after_utc)
        .add_extension(x509.BasicConstraints(ca=True, path_length=None), critical=False)
        .sign(key, hashes.SHA256())
    )
    file, lenient = write("loose.pem", loose.public_bytes(serialization.Encoding.PEM)), ssl.create_default_context

    def strict(**keywords):
        context = lenient(**keywords)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    with secure_site(company.issue_cert("127.0.0.1")) as secure:
        with pytest.raises(httpx.ConnectError, match="CERTIFICATE_VERIFY_FAILED"):
            httpx.get(f"{secure.url}/file", verify=strict(cafile=file))
        assert fetch(f"{secure.url}/file", ca_file=str(file)) == b"secure"


def test_an_address_is_shown_without_its_secrets():
    assert shown("http://me:secret@127.0.0.1/a?series_id=X&api_key=secret") == "http://127.0.0.1/a?series_id=X"
