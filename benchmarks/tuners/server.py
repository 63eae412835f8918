"""A target served on loopback, so that every tuner meets the same code and has its runs counted.

A request is one line: the instance, the seed, then each name and value, all separated by tabs.
"""

import socketserver
import threading
from contextlib import contextmanager

from tuner import Integer, Real


class Counted:
    def __init__(self, target):
        self.target, self.runs, self._last = target, 0, None

    def __call__(self, params, instance, seed):
        assert 0 <= instance < self.target.training, "tuners never see test instances"
        # A timed study repeats its first runs to warm caches, which tells it nothing new.
        self.runs += (params, instance, seed) != self._last
        self._last = params, instance, seed
        return self.target.run(params, instance, seed)


def parse_params(space, words):
    kinds = {Integer: lambda text: int(float(text)), Real: float}
    pairs = zip(words[::2], words[1::2], strict=True)
    return {name: kinds.get(type(space.by_name[name]), str)(text) for name, text in pairs}


@contextmanager
def serve(run):
    """Yields the port."""

    class Handler(socketserver.StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self):
            for line in self.rfile:
                instance, seed, *words = line.decode().rstrip("\n").split("\t")
                cost = run(parse_params(run.target.space, words), int(instance), int(seed))
                self.wfile.write(f"{cost}\n".encode())

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
