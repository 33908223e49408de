"""The sign-in, and other origins' pages, in real Chromium. Every host here is on loopback."""

import http.client
import json
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from stream_app.web.tokens import editing
from tests.conftest import require
from tests.security.conftest import ask, bearer, grant
from tests.support import feeds
from tests.support.browser import PROGRAM, Watched, chromium
from tests.support.processes import Server, eventually
from tests.support.valley import fields, states

_ATTEMPTS = """async ([service, incident, event]) => {
    const base = `${service}/v1/incidents/${incident}`;
    const fix = `${base}/feeds/osmand?id=t1&lat=35.${event.id.slice(1)}&lon=-91`;
    const added = (tag, fields) => new Promise((done, fail) => {
        const element = document.createElement(tag);
        document.body.append(Object.assign(element, { onload: done, onerror: done }, fields));
        setTimeout(fail, 30000, `the ${tag} hangs, as at a password prompt`);
    });
    const tried = (address, options) =>
        fetch(address, { credentials: "include", signal: AbortSignal.timeout(30000), ...options })
            .then((response) => response.text(), () => "");
    const body = JSON.stringify(event);
    await added("img", { src: fix, referrerPolicy: "no-referrer" });
    await added("script", { src: fix });
    await added("iframe", { src: fix });
    return [
        await tried(`${base}/events`, { method: "POST", mode: "no-cors", body }),
        await tried(`${base}/feeds/table`, { method: "POST", body }),
        await tried(`${service}/console/incidents/${incident}/actions`,
            { method: "POST", body, headers: { "Content-Type": "application/json" } }),
        await tried(`${base}/plan`),
        await tried(`${service}/console/incidents/${incident}/status`),
    ].join("");
}"""
_POST = """([address, body]) => fetch(address,
    { method: "POST", body, headers: { "Content-Type": "application/json" } })
    .then((response) => response.status, () => "blocked")"""


@contextmanager
def serving(answer, certificate=None):
    """`answer` turns a request into a status, headers and a body."""

    class Handler(BaseHTTPRequestHandler):
        def reply(self):
            status, headers, body = answer(self)
            self.send_response_only(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_POST = do_DELETE = reply  # noqa: N815

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler, bind_and_activate=False) as server:
        server.request_queue_size = 64
        server.server_bind()
        server.server_activate()
        if certificate:
            context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            context.load_cert_chain(*certificate)
            server.socket = context.wrap_socket(server.socket, True, do_handshake_on_connect=False)
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


@pytest.fixture(scope="module")
def browser():
    require([PROGRAM], "The browser tests need Chromium.")
    with chromium("--no-proxy-server", "--host-resolver-rules=MAP *.test 127.0.0.1") as running:
        yield running


@pytest.fixture
def tab(browser):
    watched = Watched(browser, ignore_https_errors=True)
    yield watched
    watched.context.close()


@pytest.fixture(scope="module")
def elsewhere():
    """The port of another site, which has an empty page."""
    with serving(lambda _: (200, [("Content-Type", "text/html")], b"<body>")) as port:
        yield port


@pytest.fixture(scope="module")
def unguarded(elsewhere, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("unguarded")
    origins = f'[feeds.survey123]\norigins = "http://localhost:{elsewhere}"'
    feeds.valley_with(scratch / "valley", origins)
    with Server([scratch / "valley"], scratch) as server:
        yield server


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def details_of(page, name):
    page.wait_for_selector("body[data-version]", timeout=60_000)
    page.get_by_label("Find").fill(name)
    page.keyboard.press("Enter")
    return page.get_by_role("region", name="Details")


def test_an_operator_signs_in_through_a_tls_proxy_acts_and_signs_out(tab, guarded, certificate):
    def passed_on(request):
        """As a proxy does by default: it names the service as the host, and adds nothing."""
        connection = http.client.HTTPConnection(guarded.url.partition("://")[2], timeout=60)
        body = request.rfile.read(int(request.headers.get("Content-Length", 0)))
        del request.headers["Host"]
        connection.request(request.command, request.path, body, dict(request.headers))
        with connection.getresponse() as response:
            return response.status, response.getheaders(), response.read()

    page = tab.page
    with serving(passed_on, certificate) as port:
        page.goto(f"https://relief.test:{port}/?incident=desk")
        sign_in(page, guarded.tokens["reporter"])
        expect(page.get_by_role("form").get_by_role("alert")).to_contain_text("needs a viewer")
        assert not Axe().run(page).violations_count
        tab.errors.clear()
        sign_in(page, guarded.tokens["operator"])
        details_of(page, "School B").get_by_role("button", name="Forbid").click()
        expect(page.get_by_label("Your name")).to_have_count(0)
        page.get_by_role("dialog").get_by_role("button", name="Forbid").click()
        expect(page.get_by_role("dialog")).to_be_hidden()
        (ban,) = [event for event in guarded.events("desk") if event["type"] == "override"]
        assert (ban["site"], ban["by"]) == ("b", "the operator")

        (cookie,) = tab.context.cookies()
        assert cookie["secure"]
        stored = page.evaluate("document.cookie + JSON.stringify([localStorage, sessionStorage])")
        assert "relief_" not in stored + cookie["value"] + "".join(tab.requests)
        assert not tab.errors
        page.reload()
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()
        assert not tab.context.cookies()


def test_a_viewer_has_no_buttons_and_is_signed_out_by_a_revocation(tab, guarded):
    token = grant(guarded.tokens_file, "the wall", "viewer", ["other"])
    need = fields("demand", incident="other", place="mid", people=300)
    ban = fields("override", incident="other", action="forbid_site", site="b", by="x")
    assert guarded.post("other", [need, ban])[0] == 202
    guarded.plan_where("other", lambda plan: states(plan) == {"a": "proposed"})
    eventually(lambda: ask(guarded, "GET", "/", None, bearer(token)).status == 200)

    page, acts = tab.page, ["Approve", "Forbid", "Force open", "File a report", "What if", "Undo"]

    def offered(who):
        sign_in(page, who)
        expect(details_of(page, "School A")).to_contain_text("School A")
        texts = page.get_by_role("button").all_inner_texts()
        page.get_by_role("tab", name="Actions").click()
        expect(page.get_by_role("tabpanel").first).to_contain_text("the operator forbade")
        texts += page.get_by_role("button").all_inner_texts()
        return [
            act for act in [*acts, "Write a note"] if any(text.startswith(act) for text in texts)
        ]

    # Plain HTTP under a name, as on a local network: the browser sends no Sec-Fetch-Site.
    page.goto(guarded.url.replace("127.0.0.1", "relief.test"))
    assert offered(guarded.tokens["limited"]) == [*acts, "Write a note"]
    page.get_by_role("button", name="Sign out").click()
    assert offered(token) == []
    with editing(guarded.tokens_file) as holders:
        holders[:] = [holder for holder in holders if holder.name != "the wall"]
    expect(page.get_by_label("Token")).to_be_visible()
    expect(page.get_by_text("School A")).to_have_count(0)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_another_origins_page_can_neither_post_nor_read(tab, unguarded, elsewhere, host):
    page, before = tab.page, unguarded.events("valley")
    ban = fields("override", action="forbid_site", site="a", by="a stranger")
    page.goto(f"http://{host}:{elsewhere}")
    assert page.evaluate(_ATTEMPTS, [unguarded.url, "valley", ban]) == ""
    fix = f"{unguarded.url}/v1/incidents/valley/feeds/osmand?id=t1&lat=35&lon=-91"
    with page.expect_response(fix) as followed:
        page.evaluate("(address) => { location = address }", fix)
    page.wait_for_url(fix)
    assert (followed.value.status, unguarded.events("valley")) == (403, before)

    # The same attempts succeed from the service's own origin.
    page.goto(f"{unguarded.url}/healthz")
    assert '"version"' in page.evaluate(_ATTEMPTS, [unguarded.url, "valley", ban])
    added = unguarded.events("valley")[len(before) :]
    assert {event["type"] for event in added} == {"position", "override"}


def test_another_port_cannot_use_a_session(tab, guarded, elsewhere):
    """To a browser another port is the same site, so it sends the cookie."""
    page, before = tab.page, guarded.events("walk")
    page.goto(guarded.url)
    sign_in(page, guarded.tokens["operator"])
    page.wait_for_selector("body[data-version]", timeout=60_000)
    page.goto(f"http://127.0.0.1:{elsewhere}")
    ban = fields("override", incident="walk", action="forbid_site", site="a", by="a stranger")
    assert page.evaluate(_ATTEMPTS, [guarded.url, "walk", ban]) == ""
    assert guarded.events("walk") == before


def test_a_name_rebound_to_loopback_gets_nothing(tab, unguarded):
    rebound, before = unguarded.url.replace("127.0.0.1", "evil.test"), unguarded.events("valley")
    assert tab.page.goto(f"{rebound}/healthz").status == 403
    need = fields("demand", place="mid", people=1)
    read = tab.page.evaluate(_ATTEMPTS, [rebound, "valley", need])
    assert (read.count("only to localhost"), unguarded.events("valley")) == (5, before)


def test_a_link_opens_the_console_and_a_listed_web_app_can_post(tab, unguarded, elsewhere):
    page = tab.page

    def posted(host, feed):
        page.goto(f"http://{host}:{elsewhere}")
        address = f"{unguarded.url}/v1/incidents/valley/feeds/{feed}"
        return page.evaluate(_POST, [address, json.dumps(feeds.survey123())])

    assert [posted("127.0.0.1", "survey123"), posted("localhost", "kobo")] == ["blocked"] * 2
    assert posted("localhost", "survey123") == 200
    page.evaluate("(address) => { location = address }", unguarded.url)
    page.wait_for_selector("body[data-version]", timeout=60_000)
    expect(page.get_by_role("button", name="Sign out")).to_have_count(0)
