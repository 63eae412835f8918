"""Starting the server."""

from __future__ import annotations

import errno
import ipaddress
import os
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext

import uvicorn

from tuner.errors import InputError, StudyError, quoted
from tuner.executors import Placement
from tuner.store import Storage
from tuner.web import limits
from tuner.web.app import create_app
from tuner.web.cache import StudyCache
from tuner.web.catalogue import Catalogue
from tuner.web.guard import Access
from tuner.web.notices import routing_warnings
from tuner.web.paths import checked_prefix
from tuner.web.scheduler import Scheduler
from tuner.web.service import Service
from tuner.web.solving import end_solving
from tuner.web.tokens import given_token, kept_token, make_log_private, token_file

_CLOSING_SECONDS = 2


def serve(
    *,
    announce: Callable[[str], None],
    host: str = "127.0.0.1",
    port: int = 8000,
    token: str | None = None,
    allow_host: Sequence[str] = (),
    base_path: str = "",
    config: Sequence[str] = (),
    scenario: Sequence[str] = (),
    parallel: int = 1,
    read_only: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    storage: Storage = None,
) -> None:
    """Serve until interrupted."""
    if not 1 <= parallel <= limits.QUEUED_STUDIES:
        raise InputError(f"--parallel must be from 1 to {limits.QUEUED_STUDIES}, not {parallel}")
    family, address = _resolve(host, port)
    local = ipaddress.ip_address(address).is_loopback
    token = given_token(token)
    names = [host, *allow_host, *([] if local else [socket.gethostname()])]
    hosts, prefix = tuple(name.lower() for name in names), checked_prefix(base_path)
    catalogue = Catalogue(config, scenario)
    with _listen(family, address, port) as listener:
        cache = StudyCache(storage, read_only=read_only)
        file = token_file(cache.database, read_only=read_only)
        access = Access(
            token=token or kept_token(file), hosts=hosts, read_only=read_only, prefix=prefix
        )
        place = Placement(workers, scheduler)
        queue = Scheduler(cache.database, catalogue, parallel=parallel, place=place)
        service = Service(cache=cache, catalogue=catalogue, scheduler=queue, access=access)
        settings = uvicorn.Config(
            create_app(service),
            log_level="warning",
            lifespan="off",
            ws="none",
            proxy_headers=False,
        )
        shown = f"[{host}]" if ":" in host else host
        url = f"http://{shown}:{listener.getsockname()[1]}{prefix and prefix + '/'}"
        greeting = [f"Serving {cache.database.label} at {url} (Ctrl-C stops it)"]
        if not token:
            if make_log_private():
                greeting.append(f"To sign in, open {url.rstrip('/')}/?token={access.token}")
            greeting.append(f"The token is kept in {file}")
        with routing_warnings(), nullcontext() if read_only else queue:
            announce("\n".join(greeting))
            _run(uvicorn.Server(settings), listener)


def _run(server: uvicorn.Server, listener: socket.socket) -> None:
    """A daemon thread's workers are daemons too, so a slow request cannot hold up the exit."""
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    try:
        thread.start()
        while thread.is_alive():  # a join that is interrupted cannot be repeated
            time.sleep(0.2)
        raise StudyError("the server has stopped by itself")
    finally:
        server.should_exit = True
        if thread.is_alive():
            thread.join(_CLOSING_SECONDS)
        end_solving()


def _resolve(host: str, port: int) -> tuple[socket.AddressFamily, str]:
    if not 0 <= port < 2**16:
        raise InputError(f"--port must be from 0 to 65535, not {port}")
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"--host {quoted(host)} is not an address. Try 127.0.0.1") from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, str(address[0])


def _listen(family: socket.AddressFamily, address: str, port: int) -> socket.socket:
    try:
        return socket.create_server((address, port), family=family)
    except OSError as error:
        taken = error.errno in (errno.EADDRINUSE, errno.EACCES)
        why = os.strerror(error.errno or 0).lower()
        fix = f"Choose another {'--port' if taken else '--host'}"
        raise InputError(f"cannot listen on {address}, port {port}: {why}. {fix}") from None
