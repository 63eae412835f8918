"""The dashboard under a path prefix, behind proxies that strip it and one that keeps it."""

import base64
import html
import json
import re
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urljoin, urlsplit

import httpx
import pytest
from hypothesis import given, strategies as st
from playwright.sync_api import expect

import tuner
from tests.support import tune
from tests.web.browsing import CHROMIUM, chromium, wait_for_figures
from tests.web.proxying import KINDS, PREFIX, proxying
from tests.web.serving import API, MARKUP, ODD_NAME, QUICK, serving
from tuner.pages import name_from_url, study_url

TOKEN = "a-token-of-enough-length"
BEARER = {"authorization": f"Bearer {TOKEN}"}
OVERLAP = "are training instances too"
NOT_UTF_8 = "line 2: not UTF-8"
LATIN_1 = "name,demand\ncafé,5\nb,3\n".encode("latin-1")
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module", params=KINDS)
def proxy(request, gallery, tmp_path_factory):
    # In a database that it shared, this server's queue would also run the other's studies.
    storage = tmp_path_factory.mktemp("proxied") / "studies.db"
    for name in ("classic", "tpe", "halted", "broken", ODD_NAME):
        tuner.copy(name, storage, storage=gallery.storage)
    flags = ["--base-path", "user/a%40b.org/proxy/8000/"] * (request.param == "keeping")
    with (
        serving("--storage", storage, "--token", TOKEN, *flags, may_warn=NOT_UTF_8) as server,
        proxying(server.url, request.param) as proxy,
    ):
        proxy.kind = request.param
        yield proxy
    assert proxy.strays == []


@pytest.fixture
def client(proxy):
    with httpx.Client(base_url=proxy.url, timeout=60, trust_env=False) as client:
        yield client


@given(st.text("a~%2F/\\?#- é.", min_size=1).filter(lambda name: name[0] != "-"))
def test_a_names_address_has_no_escape_that_splits_a_path(name):
    segment = study_url(name).removeprefix("/studies/")
    assert not re.search("%(2F|5C|3F|23)|[/?#]", segment)
    assert name_from_url(segment) == name


def test_every_link_stays_under_the_prefix_and_leads_somewhere(proxy, client):
    odd = study_url(ODD_NAME)[1:]
    starts = ["", "studies/classic", "studies/halted", odd, "compare?study=classic&study=tpe"]
    waiting, shapes = [proxy.url + start for start in starts], set()
    for url in waiting:
        response = client.get(url, headers=BEARER)
        assert response.status_code == 200, url
        if "content-disposition" in response.headers or "/static/" in url:
            continue
        found = re.findall(r'\b(href|src|action|data-[a-z]+)="([^"]+)"', response.text)
        for attribute, address in found:
            if attribute.startswith("data-") and not re.match(r"\.*/", address):
                continue
            target = urljoin(url, html.unescape(address)).partition("#")[0]
            assert target.startswith(proxy.url), (url, address)
            # One page of each kind is followed, for an ordinary and for an odd name.
            shape = re.sub(r"(?<!part)(?<!format)=[^&]*|/\d+$", "", target)
            shape = re.sub(r"/studies/[^-][^/?]*", "/studies/NAME", shape)
            fetched = attribute in ("href", "src", "action", "data-live")
            fetched &= not target.endswith("/logout")
            if fetched and shape not in shapes:
                shapes.add(shape)
                waiting.append(target)
    for kind in ("/runs?trial", "/report", "/export?format=csv", "openapi.json", "part=figures"):
        assert any(shape.endswith(kind) for shape in shapes), kind


def test_the_guards_hold(proxy, client):
    assert client.get("api/v1/studies").status_code == 401
    assert client.get("static/style.css").status_code == 200
    assert client.get("static/..%2Fapi/v1/studies").status_code in (401, 404)
    stop = "api/v1/studies/classic/stop"
    assert client.post(stop, headers=BEARER | {"origin": proxy.origin}).status_code == 409
    for foreign in (
        {"origin": "http://other.example"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "http://other.example", "x-forwarded-host": "other.example"},
        {"origin": "http://other.example", "host": "other.example"},
        {"sec-fetch-site": "cross-site"},
    ):
        assert client.post(stop, headers=BEARER | foreign).status_code == 403, foreign


@pytest.mark.parametrize(
    ("wanted", "reached"),
    [
        ("/studies/tpe/runs?trial=2", "studies/tpe/runs?trial=2"),
        *((away, "") for away in ("//other.example", "/\\other.example", "http://other.example")),
        *((above, "") for above in ("/../9000/", "/a/%2E%2e/.%2e/x", "/..?x", "/.\t./", "/.. ")),
    ],
)
def test_signing_in_leads_only_to_pages_under_the_prefix(proxy, client, wanted, reached):
    response = client.post("login", data={"token": TOKEN, "next": wanted})
    assert urljoin(str(response.url), response.headers["location"]) == proxy.url + reached
    assert [unescaped(cookie.path) for cookie in client.cookies.jar] == [unescaped(PREFIX)]


def unescaped(path):
    return path.replace("%40", "@")


def test_the_api_names_its_prefix_if_it_is_told_it(proxy, client):
    prefix = "" if proxy.kind == "silent" else PREFIX
    response = client.post("api/v1/studies", json=QUICK | {"name": "x/y?"}, headers=BEARER)
    assert response.headers["location"].startswith(f"{prefix}{API}/")
    schema = client.get("api/v1/openapi.json", headers=BEARER).json()
    assert schema.get("servers") == ([{"url": prefix}] if prefix else None)
    if prefix:
        followed = client.get(proxy.origin + response.headers["location"], headers=BEARER)
        assert followed.json()["study"] == response.json()["study"]
    if proxy.kind == "keeping":
        bare = client.get(f"{proxy.origin}{PREFIX}?q=tpe", headers=BEARER, follow_redirects=True)
        assert (bare.status_code, str(bare.url)) == (200, f"{proxy.url}?q=tpe")


@pytest.mark.parametrize("prefix", ["//other.example", "/a/../..", '/a"b', "http://other.example"])
def test_a_forwarded_prefix_that_is_no_plain_path_is_not_used(gallery, prefix):
    schema = gallery.get("/api/v1/openapi.json", headers={"x-forwarded-prefix": prefix}).json()
    assert "servers" not in schema


@pytest.mark.parametrize("path", ["https://hub.example/tune", "/a/../b", "/a?b"])
def test_a_base_path_must_be_a_path(capsys, path):
    status, _, error = tune(capsys, "serve", "--port", 0, "--base-path", path)
    assert (status, "must be a path such as" in error) == (2, True)


def test_warnings_reach_the_client_that_caused_them_and_no_other():
    def warnings_of(number):
        overlap = {"instances": "test/cat1"} if number % 2 else {}
        server.get(API)
        return server.post(API, json=QUICK | {"name": "doubted"} | overlap).json()["warnings"]

    with serving(may_warn=OVERLAP) as server, ThreadPoolExecutor(4) as pool:
        found = [OVERLAP in str(warnings) for warnings in pool.map(warnings_of, range(4))]
    assert found == [False, True, False, True]


def test_a_warning_about_an_upload_gives_its_own_name():
    upload = {"name": "mine.csv", "base64": base64.b64encode(LATIN_1).decode()}
    with serving(may_warn=NOT_UTF_8) as server:
        study = server.post(API, json=QUICK | {"name": "latin", "instances": [upload]}).json()
        server.wait_until("latin", "finished")
        test = server.post(f"{API}/latin/test", json={"instances": [upload]}).json()
    for document in (study, test):
        assert document["warnings"][0].startswith(f"mine.csv, {NOT_UTF_8}")


def use_in_a_browser(page, url):
    """From signing in to a solution. Returns the study's address."""
    page.goto(f"{url}new?target=rtvp%2Fpso")
    for token in ("wrong", TOKEN):
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Sign in").click()
    faults = []
    page.on("console", lambda m: m.type == "error" and faults.append(m.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.locator("[name=target]").select_option("rtvp/sa-n1")
    expect(page.get_by_label("t0, high")).to_be_visible()
    page.get_by_label("Training instances").select_option("upload")
    latin = {"name": f"{MARKUP}.csv", "mimeType": "text/csv", "buffer": LATIN_1}
    page.get_by_label("Training files").set_input_files(latin)
    page.get_by_label("Test instances").select_option("none")
    page.get_by_label("Method").select_option("random")
    page.get_by_label("Budget").fill("40")
    page.get_by_label("Evaluations per run").fill("50")
    page.locator("[name=name]").fill(name := f"é/~?# 5%{MARKUP}")
    page.get_by_role("button", name="Start the study").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(name)
    expect(page.locator("#doubts")).to_contain_text(f"{MARKUP}.csv, {NOT_UTF_8}")
    expect(page.locator("#answer .badge")).to_have_text("finished")
    wait_for_figures(page)
    address = page.url
    with page.expect_download() as download:
        page.get_by_role("link", name="JSON").click()
    assert "t0" in json.loads(download.value.path().read_text())["params"]
    page.get_by_role("link", name="Solve with these values").click()
    page.get_by_label("Evaluations").fill("50")
    page.get_by_role("button", name="Solve").click()
    expect(page.locator("#cost")).to_be_visible()
    page.get_by_role("link", name="API").click()
    expect(page.locator("#curl")).to_contain_text(f"curl {url}api/v1/studies --json")
    assert faults == []
    return address


@needs_chromium
def test_a_browser_does_everything_under_the_prefix(proxy):
    with chromium() as browser:
        page = browser.new_page()
        page.set_default_timeout(60_000)
        address = use_in_a_browser(page, proxy.url)
        assert [cookie["path"] for cookie in page.context.cookies()] == [PREFIX]
        assert urlsplit(address).path.startswith(f"{PREFIX}/studies/")
        page.goto(address)
        proxy.signed_out = True
        try:
            expect(page.locator("#connection")).to_contain_text("sign in again")
        finally:
            page.close()
            proxy.signed_out = False
