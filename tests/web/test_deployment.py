"""The main jobs in a browser, behind a TLS proxy, on a PostgreSQL server of the test's own."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from playwright.sync_api import expect

import tuner
from tests.web.browsing import CHROMIUM, chromium, wait_for_figures
from tests.web.proxying import PREFIX, proxying, self_signed
from tests.web.serving import serving

PROGRAMS = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed"),
    pytest.mark.skipif(not PROGRAMS, reason="PostgreSQL is not installed"),
    pytest.mark.skipif(not shutil.which("openssl"), reason="OpenSSL is not installed"),
]
expect.set_options(timeout=60_000)


@pytest.fixture
def database():
    owner = "postgres" if os.getuid() == 0 else None  # the server refuses to run as root
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        if owner:
            shutil.chown(folder, owner)

        def run(program, *flags):
            command = [PROGRAMS.with_name(program), "-D", "data", *flags]
            subprocess.run(command, cwd=folder, user=owner, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "--auth=trust", "--username=tester", "-EUTF8", "--no-locale", "--no-sync")
        run("pg_ctl", "--log=log", "--wait", "-o", f"-h 127.0.0.1 -p {port} -k {folder}", "start")
        try:
            yield f"postgresql://tester@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


def test_the_main_jobs(database, tmp_path):
    with (
        serving("--storage", database, cwd=tmp_path) as server,
        proxying(server.url, "jupyter", self_signed(tmp_path)) as proxy,
        chromium("--ignore-certificate-errors") as browser,
    ):
        page, faults = browser.new_page(), []
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(proxy.url)
        page.get_by_label("Token").fill(server.token)
        press(page, "Sign in")
        follow(page, "New study")
        assert [(c["path"], c["secure"]) for c in page.context.cookies()] == [(PREFIX, True)]

        (instance := tmp_path / "mine.txt").write_text("9 6 4 3 2")
        page.get_by_label("Training instances").select_option("upload")
        page.get_by_label("Training files").set_input_files(instance)
        page.get_by_label("Test instances").select_option("test/cat1")
        page.get_by_label("Evaluations per run").fill("200")
        page.locator("[name=target]").select_option("rtvp/sa-n1")
        expect(page.get_by_label("t0, high")).to_be_visible()
        page.get_by_label("Budget").fill("5000000")
        press(page, "Start the study")
        expect(page.get_by_role("alert")).to_contain_text("Budget: ")
        start(page, "first", 40)
        expect(page.locator("#answer .badge")).to_have_text("finished")
        wait_for_figures(page)
        with page.expect_download() as download:
            follow(page, "JSON")
        exported = json.loads(download.value.path().read_text())
        assert exported == server.get("/api/v1/studies/first/export").json()

        page.get_by_text("Test again").click()
        page.get_by_label("Repeats").fill("1")
        press(page, "Start the test")
        expect(page.locator("#test-1 ~ #test-again")).to_be_visible()
        assert [test.state for test in tuner.show("first", storage=database).tests] == ["finished"]
        follow(page, "Solve with these values")
        press(page, "Solve")
        expect(page.locator("#cost")).to_be_visible()

        page.goto(f"{proxy.url}studies/first")
        follow(page, "Tune again")
        start(page, "second", 100_000)
        for state, button in [("running", "Stop"), ("interrupted", "Resume"), ("running", "Stop")]:
            expect(page.locator("#answer .badge")).to_have_text(state)
            press(page, button)
        expect(page.locator("#answer .badge")).to_have_text("interrupted")
        page.goto(f"{proxy.url}compare?study=first&study=second")
        expect(page.locator("#side-by-side")).to_be_visible()
        follow(page, "second")
        press(page, "Delete")
        expect(page.get_by_role("heading", level=1)).to_have_text("Studies")
        assert [study["study"] for study in server.get("/api/v1/studies").json()] == ["first"]

        press(page, "Sign out")
        expect(page.get_by_label("Token")).to_be_visible()
        assert (page.context.cookies(), faults, proxy.strays) == ([], [], [])


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def start(page, name, budget):
    page.get_by_label("Method").select_option("random")
    page.get_by_label("Budget").fill(str(budget))
    page.locator("[name=name]").fill(name)
    press(page, "Start the study")
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
