"""The other end of the server. It needs only the standard library."""

import socket
from functools import cache


@cache
def connect(port):
    return socket.create_connection(("127.0.0.1", port)).makefile("rw")


def run(port, params, instance, seed, time_limit=None):
    """The cost and the time, as a tuned function gives them."""
    stream = connect(port)
    words = [instance, seed, time_limit or "inf", *(w for pair in params.items() for w in pair)]
    print(*words, sep="\t", file=stream, flush=True)
    return dict(zip(("cost", "time"), map(float, stream.readline().split()), strict=True))
