"""Getting out of a company's network: its proxy, its certificates, and what to say when they are in the way."""

from __future__ import annotations

import os
import re
import ssl
import threading
import urllib.request
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import truststore

from capcurve.config import read_bytes
from capcurve.errors import InputError
from capcurve.sources.addresses import HttpSettings

PROXY_PASSWORD_ADVICE = (
    "the proxy wants a password (status 407). Give it in HTTPS_PROXY and HTTP_PROXY, written like "
    "http://NAME:PASSWORD@HOST:PORT. One that takes only a Windows sign-in needs a local relay: ask your IT department"
)
_PROXY_ADDRESS_ADVICE = (
    "the proxy's address cannot be used. Write HTTPS_PROXY and HTTP_PROXY like http://HOST:PORT, "
    "and in a password write / as %2F, # as %23 and ? as %3F"
)
_SCHEMES = ("http", "https", "all")


def proxies() -> tuple[dict[str, str], str]:
    """By scheme, and where they are set.

    Python takes NO_PROXY alone to mean that the system's proxy is off. Here it only names exceptions.
    """
    named = {scheme: url for scheme, url in urllib.request.getproxies_environment().items() if scheme in _SCHEMES}
    found, origin = (named, "environment") if named else (_system_proxies(), "system's settings")
    return {
        scheme: url if "://" in url else f"http://{url}" for scheme, url in found.items() if scheme in _SCHEMES
    }, origin


def _system_proxies() -> dict[str, str]:
    readers = (getattr(urllib.request, name, None) for name in ("getproxies_registry", "getproxies_macosx_sysconf"))
    return next((read() for read in readers if read), {})


def _system_exempts(host: str) -> bool:
    tests = (getattr(urllib.request, name, None) for name in ("proxy_bypass_registry", "proxy_bypass_macosx_sysconf"))
    return any(test(host) for test in tests if test)


def proxy_for(url: str) -> str | None:
    parts, (by_scheme, origin) = urlsplit(url), proxies()
    host = parts.netloc.rpartition("@")[2]
    exempt = urllib.request.proxy_bypass_environment(host)  # type: ignore[attr-defined]
    if exempt or not by_scheme or (origin != "environment" and _system_exempts(host)):
        return None
    return by_scheme.get(parts.scheme) or by_scheme.get("all")


def shown_proxy(url: str) -> str:
    """Its host and port. Cut at the last @, since a password with / or # in it would pass for part of the address."""
    return url.rpartition("@")[2].rpartition("://")[2].rstrip("/")


def own_certificate_files(settings: HttpSettings) -> list[str]:
    return list(filter(None, (settings.ca_file, os.environ.get("REQUESTS_CA_BUNDLE"))))


def certificates(settings: HttpSettings) -> ssl.SSLContext:
    """The system's, where a company installs its own, and any that a file adds."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for file in own_certificate_files(settings):
        try:
            data = read_bytes(Path(file))
            # Windows exports a certificate in binary unless it is told otherwise.
            context.load_verify_locations(file) if b"-----BEGIN" in data else context.load_verify_locations(cadata=data)
        except (OSError, ValueError) as error:
            raise InputError(
                f"The certificates in {file} cannot be loaded: {str(error).rstrip('.')}. "
                "Name a .pem or .cer file in ca_file or REQUESTS_CA_BUNDLE."
            ) from None
    return context


class _Routes(httpx.BaseTransport):
    """Chooses the proxy for each request, redirects included. httpx's own choice ignores the system's exceptions."""

    def __init__(self, settings: HttpSettings) -> None:
        self._context, self._lock = certificates(settings), threading.Lock()
        self._limits = httpx.Limits(max_keepalive_connections=settings.connections, keepalive_expiry=5)
        self._by_proxy: dict[str | None, httpx.HTTPTransport] = {}

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        url = proxy_for(str(request.url))
        with self._lock:
            if url not in self._by_proxy:
                self._by_proxy[url] = self._transport(url)
        return self._by_proxy[url].handle_request(request)

    def _transport(self, url: str | None) -> httpx.HTTPTransport:
        try:
            trust = self._context if url and url.startswith("https:") else None
            proxy = httpx.Proxy(url, ssl_context=trust) if url else None
            return httpx.HTTPTransport(verify=self._context, limits=self._limits, proxy=proxy)
        except (ValueError, ImportError, httpx.InvalidURL):
            raise _BadProxy("") from None

    def close(self) -> None:
        for transport in self._by_proxy.values():
            transport.close()


class _BadProxy(httpx.TransportError):
    pass


def web_client(settings: HttpSettings) -> httpx.Client:
    return httpx.Client(transport=_Routes(settings), timeout=settings.timeout_seconds, follow_redirects=True)


def describe_failure(error: Exception, url: str, settings: HttpSettings) -> tuple[str, bool]:
    """Why a request got no answer, and whether that may pass. Not its own text, which can hold the address."""
    text, proxy = str(error), proxy_for(url)
    if isinstance(error, _BadProxy):
        return _PROXY_ADDRESS_ADVICE, False
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        return _certificate_advice(cause.verify_message.strip(" ."), settings), False
    if isinstance(error, httpx.ProxyError) and text.startswith("407"):
        return PROXY_PASSWORD_ADVICE, False
    if isinstance(error, httpx.ProxyError) and (status := re.match(r"4\d\d", text)):
        return f"the proxy refuses this site (status {status[0]}). Ask your IT department to allow it", False
    route = f" through the proxy {shown_proxy(proxy)}" if proxy else ""
    return f"no whole answer{route} ({type(error).__name__})", True


def _certificate_advice(reason: str, settings: HttpSettings) -> str:
    if "expired" in reason or "not yet valid" in reason:
        remedy = "Check this computer's clock; if it is right, tell the owner of the site or the proxy"
    elif "mismatch" in reason:
        remedy = "It is for another name: check the address, and whether a proxy answers in the site's place"
    elif files := own_certificate_files(settings):
        remedy = (
            f"Nothing in {' or '.join(files)} vouches for it. Ask your IT department for the proxy's root certificate, "
            "and name that in ca_file"
        )
    else:
        remedy = "Name your company's root certificate in REQUESTS_CA_BUNDLE, or as http.ca_file in CAPCURVE_SOURCES"
    return f"its certificate is not trusted ({reason}). {remedy}"
