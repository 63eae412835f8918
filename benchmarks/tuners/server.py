"""A target served on loopback, so that every tuner meets the same code and has its runs counted.

A request is one line: the instance, the seed, the time limit, then each name and value, all
separated by tabs. The answer is the cost and the solver's seconds.
"""

import math
import socketserver
import threading
from contextlib import contextmanager
from typing import NamedTuple

from tuner import Categorical, Integer


class Budget(NamedTuple):
    """One of the two is given."""

    runs: int | None = None
    seconds: float | None = None


class Counted:
    """`starts` are the default, and then any `others` that a peer should try first.

    Attributes:
        told: Earlier configurations, each with costs on the first pairs that it may take as true.
    """

    def __init__(self, target, budget, others=()):
        self.starts = [*map(dict, dict.fromkeys([target.space.default, *others]))]
        self.target, self.budget, self.runs, self.seconds = target, budget, 0, 0.0
        self._last, self.told = (None, None), []

    @property
    def is_spent(self):
        runs, seconds = (limit or math.inf for limit in self.budget)
        return self.runs >= runs or self.seconds >= seconds

    def __call__(self, params, instance, seed, limit=math.inf):
        """The cost and the seconds. Where time is the cost, neither passes the limit."""
        target, request = self.target, (params, instance, seed, limit)
        assert 0 <= instance < target.training, "tuners never see test instances"
        # A timed study repeats its first runs to warm caches, which tells it nothing new.
        if request == self._last[0]:
            return self._last[1]
        if target.cutoff:
            limit = min(limit, target.cutoff)
            cost = seconds = min(target.run(*request[:3], *[limit] * target.takes_limit), limit)
        else:
            cost, seconds = target.run(params, instance, seed), target.seconds(instance)
        self.runs, self.seconds = self.runs + 1, self.seconds + seconds
        self._last = request, (cost, seconds)
        return cost, seconds


def parse_params(space, words):
    def value(parameter, text):
        if isinstance(parameter, Categorical):
            return {str(value): value for value in parameter.values}[text]
        return int(float(text)) if isinstance(parameter, Integer) else float(text)

    pairs = zip(words[::2], words[1::2], strict=True)
    return {name: value(space.by_name[name], text) for name, text in pairs}


@contextmanager
def serve(run):
    """Yields the port."""

    class Handler(socketserver.StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self):
            for line in self.rfile:
                instance, seed, limit, *words = line.decode().rstrip("\n").split("\t")
                params = parse_params(run.target.space, words)
                cost, seconds = run(params, int(instance), int(seed), float(limit))
                self.wfile.write(f"{cost}\t{seconds}\n".encode())

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
