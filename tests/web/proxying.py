"""A reverse proxy on loopback, which offers one server under a path prefix."""

import ssl
import subprocess
import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, unquote, urlsplit

PREFIX = "/user/a%40b.org/proxy/8000"
KINDS = {
    # As jupyter-server-proxy, which also decodes the path and puts its prefix before redirects.
    "jupyter": {"strips": True, "announces": True, "keeps_host": True},
    # As Apache's ProxyPass.
    "silent": {"strips": True, "announces": False, "keeps_host": False},
    # As JupyterHub's own proxy, for a service.
    "keeping": {"strips": False, "announces": False, "keeps_host": True},
}


class Forwarder(BaseHTTPRequestHandler):
    def forward(self):
        proxy = self.server
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        path, mark, query = self.path.partition("?")
        if proxy.signed_out:
            return self.answer(302, [("Location", "/hub/login")])
        if not path.startswith(PREFIX):
            proxy.strays.append(path)
            return self.answer(404, [])
        headers = {name.lower(): value for name, value in self.headers.items()}
        if proxy.strips:
            path = quote(unquote(path.removeprefix(PREFIX)), safe=":/?#[]@!$&'()*+,;=")
        if proxy.announces:
            headers["x-forwarded-prefix"] = PREFIX
        if not proxy.keeps_host:
            headers["x-forwarded-host"] = headers.pop("host")
        with closing(HTTPConnection(proxy.backend)) as backend:
            backend.request(self.command, path + mark + query, body, headers)
            response = backend.getresponse()
            rewrites = proxy.announces and response.status // 100 == 3
            returned = [
                (
                    name,
                    PREFIX + value
                    if rewrites and name == "location" and value[0] == "/"
                    else value,
                )
                for name, value in response.getheaders()
            ]
            return self.answer(response.status, returned, response.read())

    do_GET = do_POST = do_DELETE = forward  # noqa: N815

    def answer(self, status, headers, body=b""):
        self.send_response_only(status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)


def self_signed(folder):
    """A server's TLS context, with a new certificate for loopback."""
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=127.0.0.1"]
    subprocess.run([*command, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context


@contextmanager
def proxying(url, kind, tls=None):
    """Its `strays` are the paths that were asked for outside the prefix."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Forwarder) as proxy:
        vars(proxy).update(KINDS[kind], backend=urlsplit(url).netloc, strays=[], signed_out=False)
        if tls:
            proxy.socket = tls.wrap_socket(
                proxy.socket, server_side=True, do_handshake_on_connect=False
            )
        proxy.origin = f"{'https' if tls else 'http'}://127.0.0.1:{proxy.server_port}"
        proxy.url = f"{proxy.origin}{PREFIX}/"
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
