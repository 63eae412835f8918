"""The other end of the server. It needs only the standard library."""

import socket
from functools import cache


@cache
def connect(port):
    return socket.create_connection(("127.0.0.1", port)).makefile("rw")


def run(port, params, instance, seed):
    stream = connect(port)
    words = [instance, seed, *(word for pair in params.items() for word in pair)]
    print(*words, sep="\t", file=stream, flush=True)
    return float(stream.readline())


def run_timed(port, params, instance, seed, time_limit):
    """As a solver that stops itself at the limit would report it."""
    return {"time": min(run(port, params, instance, seed), time_limit)}
