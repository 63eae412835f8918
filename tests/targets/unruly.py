"""A solver that misbehaves on request: as a function, and as a program."""

import ctypes
import os
import signal
import subprocess
import sys
import time

STUBBORN = "import time; print(flush=True); time.sleep(120)"  # it inherits the ignored signal


def start_family():
    """Ignore SIGTERM, as do a child and a daemon that leaves the session. Log all three."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    pids = [os.getpid()]
    for daemon in (False, True):
        command = [sys.executable, "-c", STUBBORN]
        child = subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=daemon)
        child.stdout.readline()
        pids.append(child.pid)
    with open(os.environ["FAMILY_LOG"], "a") as log:
        log.write(" ".join(map(str, pids)) + "\n")


def act(how):
    print("working on", how, file=sys.stderr, flush=True)
    if how == "family":
        start_family()
    if how in ("hang", "family"):
        time.sleep(120)
    elif how == "segfault":
        ctypes.string_at(0)
    elif how == "exit":
        os._exit(3)
    elif how == "raise":
        raise ValueError("no feasible start")
    elif how == "hog":
        kept = []
        while len(kept) < 100:
            kept.append(b"x" * 20_000_000)
            time.sleep(0.005)
    elif how == "flood":
        for stream in (sys.stdout, sys.stderr):
            for block in range(300):
                stream.buffer.write(b"\xff\0" * 500_000 + b"\n" * (block > 250))
            stream.flush()
    elif how == "flaky" and not os.path.exists(marker := os.environ["FAMILY_LOG"]):
        open(marker, "w").close()
        os._exit(1)
    return {"nan": float("nan"), "inf": float("-inf"), "rubbish": "done!"}.get(how, 1.5)


def solve(params, instance, seed):
    return act(instance)


def in_part(params, instance, seed):
    """Tempting below 0.4, where it fails on the hard instance."""
    if params["x"] < 0.4:
        return act(("raise", "nan", "exit")[int(params["x"] * 100) % 3]) if instance == 3 else 0
    return instance * 10**instance * (1 + params["x"])


if __name__ == "__main__":
    print(act(sys.argv[1]))
