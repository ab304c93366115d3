"""Real servers on loopback: a site that serves files and injects faults, and a proxy."""

import base64
import select
import socket
import socketserver
import ssl
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

PAGE = b"<!DOCTYPE html><html><body>Page not found</body></html>"


class _Running:
    daemon_threads = True

    def __enter__(self):
        threading.Thread(target=self.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that hangs up is part of the tests."""


class Site(_Running, ThreadingHTTPServer):
    """`files` maps a path to bytes, and `folder` serves the rest. `faults` lists what a path's next requests get."""

    def __init__(self, certificate=None):
        """With a certificate of trustme's, it speaks TLS."""
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{self.server_port}"
        self.files, self.faults, self.folder = {}, {}, None
        self.requests, self.open_now, self.most_open, self.lock = [], 0, 0, threading.Lock()
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            certificate.configure_cert(context)
            self.socket = context.wrap_socket(self.socket, server_side=True)

    @property
    def paths(self):
        return [request["path"] for request in self.requests]

    def configuration(self, old_host=None, **http):
        settings = {"attempts": 3, "backoff_seconds": 0.01, "timeout_seconds": 5, **http}
        return "\n".join(
            [
                *(f"http.{key} = {value!r}" for key, value in settings.items()),
                f'nyiso = {{ old_host = "{old_host or self.url}", new_host = "{self.url}/new" }}',
                f'icap.folder_url = "{self.url}/documents/{{code}}"',
                f'auctions.base_url = "{self.url}/ucap"',
                f'agencies.bls_url = "{self.url}/bls/{{version}}"',
                f'agencies.fred_api_url = "{self.url}/fred/api?series_id={{series}}&api_key={{key}}"',
                f'agencies.fred_csv_url = "{self.url}/fred/{{series}}.csv"',
                f'agencies.fred_vintage_api_url = "{self.url}/fred/api?id={{series}}&api_key={{key}}&on={{day}}"',
                f'agencies.fred_vintage_csv_url = "{self.url}/alfred/{{series}}/{{day}}.csv"',
                f'agencies.qcew_url = "{self.url}/qcew/{{year}}/{{industry}}.csv"',
                f'agencies.henry_hub_url = "{self.url}/eia/gas.xls"',
                f'agencies.oil_url = "{self.url}/eia/oil.xls"',
            ]
        )


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        site, path = self.server, unquote(urlsplit(self.path).path).lstrip("/")
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        with site.lock:
            site.requests.append({"path": path, "target": self.path, "body": sent, "agent": self.headers["User-Agent"]})
            site.open_now += 1
            site.most_open = max(site.most_open, site.open_now)
            fault = site.faults[path].pop(0) if site.faults.get(path) else None
        content = site.files.get(path)
        if content is None and site.folder and (site.folder / path).is_file():
            content = (site.folder / path).read_bytes()
        content = content(sent) if callable(content) else content
        time.sleep(10 if fault == "slow" else 0.002)
        with site.lock:
            site.open_now -= 1
        with suppress(OSError):
            self._answer(content.encode() if isinstance(content, str) else content, fault)

    do_POST = do_GET

    def _answer(self, content, fault):
        status, headers = fault if isinstance(fault, tuple) else (404 if content is None else 200, {})
        if fault == "hang up":
            return
        if fault == "page":
            status, content = 200, PAGE
        content = content[: len(content) // 2] if fault == "half a file" else content or b""
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(content)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if fault == "cut off" else content)


class Proxy(_Running, socketserver.ThreadingTCPServer):
    """A company's proxy. It reaches only `sites`: `passed` and `refused` list the ports that it was asked for."""

    def __init__(self, *sites, credentials=None):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.ports, self.passed, self.refused = [site.server_port for site in sites], [], []
        self.token = base64.b64encode(credentials.encode()) if credentials else b""


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        proxy, client, head = self.server, self.request, b""
        while b"\r\n\r\n" not in head and (more := client.recv(65536)):
            head += more
        method, target = head.decode("latin-1").split()[:2]
        port = urlsplit(target if "://" in target else f"//{target}").port
        if proxy.token not in head or port not in proxy.ports:
            proxy.refused.append(port)
            status = 403 if proxy.token in head else 407
            client.sendall(f"HTTP/1.1 {status} No\r\nContent-Length: 0\r\nConnection: close\r\n\r\n".encode())
            return
        proxy.passed.append(port)
        with socket.create_connection(("127.0.0.1", port)) as site:
            client.sendall(b"HTTP/1.1 200 OK\r\n\r\n") if method == "CONNECT" else site.sendall(head)
            while True:
                for ready in select.select([client, site], [], [])[0]:
                    if not (data := ready.recv(65536)):
                        return
                    (site if ready is client else client).sendall(data)
