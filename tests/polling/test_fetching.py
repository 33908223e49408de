"""Single polls, against servers on loopback that stand for the source and for another host."""

import asyncio
from ipaddress import ip_address

import pytest

from stream_app.errors import BadInputError
from stream_app.intake.feeds.context import Arrival
from stream_app.intake.feeds.posts import read_message
from stream_app.intake.validator import EventValidator
from stream_app.polling import poller
from stream_app.polling.addresses import leads_inward
from stream_app.polling.fetcher import Fetcher, new_session, secret_of
from stream_app.polling.paging import Scan
from tests.support import feeds as f
from tests.support.sources import QUICK_FAULTS, SECRET, SOURCES, Answer, Sources

ROWS = {n: 10 + n for n in range(1, 6)}


@pytest.fixture
def sources(monkeypatch):
    monkeypatch.setenv("SOURCE_SECRET", SECRET)
    with Sources(ROWS) as running:
        yield running


@pytest.fixture
def elsewhere():
    with Sources(ROWS) as running:
        yield running


@pytest.fixture
def poll(tmp_path):
    async def once(settings, times=1):
        """Returns the last poll's events and error."""
        incident = f.valley_with(tmp_path, settings)
        ((name, feed),) = incident.settings.feeds.items()
        start, validator = incident.settings.start, EventValidator([incident], clock=None)

        async def read(message):
            return read_message(message, incident, validator, Arrival(start, start, is_polled=True))

        async with new_session() as session:
            scan = Scan(name, feed, incident, Fetcher(feed, secret_of(name, feed), session))
            for _ in range(times):
                reading, error = await poller.read(scan, await poller.fetch(scan), read)
        return [event for version in reading.versions for event in version.events], error

    return once


def table_at(url, more=""):
    defaults = 'defaults = { type = "demand", place = "mid" }'
    return f'[feeds.calls]\nurl = "{url}"\n{defaults}\n{more}'


@pytest.mark.parametrize("source", ["kobo", "odk", "survey123"])
async def test_a_deletion_during_a_scan_hides_no_other_row(sources, poll, source):
    def delete_behind_the_scan(request):
        is_of_rows = "fields" not in request.query and "FeatureServer/0" not in request.path
        if is_of_rows and request.query.keys() & {"sort", "$top", "outSR"}:
            sources.rows.pop(1, None)

    sources.after_request = delete_behind_the_scan
    events, error = await poll(sources.settings([source]))
    assert ([event.people for event in events], error) == ([11, 12, 13, 14, 15], None)


@pytest.mark.parametrize("fault", QUICK_FAULTS)
async def test_a_fault_at_the_end_of_a_scan_is_a_failure(sources, poll, fault):
    sources.faults = dict.fromkeys(SOURCES, fault)
    assert [name for name in SOURCES if not (await poll(sources.settings([name])))[1]] == []
    assert set(sources.struck) == set(SOURCES)


async def test_a_source_that_hangs_is_a_failure(sources, poll):
    sources.faults = dict.fromkeys(SOURCES, "hang")
    polls = (poll(sources.settings([name], "timeout_seconds = 0.5")) for name in SOURCES)
    errors = {str(error) for _, error in await asyncio.gather(*polls)}
    assert errors == {"127.0.0.1 has not answered in 0.5 s"}


async def test_a_scan_waits_out_throttling_and_carries_on(sources, poll):
    def relent(request):
        if request.source in sources.struck:
            sources.faults.pop(request.source, None)

    sources.faults, sources.after_request = dict.fromkeys(SOURCES, "throttle"), relent
    results = await asyncio.gather(*(poll(sources.settings([name])) for name in SOURCES))
    assert [(len(events), error) for events, error in results] == [(len(ROWS), None)] * len(SOURCES)
    assert sorted(sources.struck) == sorted(SOURCES)


async def test_a_surveys_related_table_gives_the_events_of_its_webhook(sources, poll):
    events, _ = await poll(sources.settings(["survey123"]))
    assert f.gist(events, "id", "people") == [(f"s-{n}#1", value) for n, value in ROWS.items()]


async def test_kobos_full_pages_and_shakemaps_are_fetched_only_when_they_change(sources, poll):
    for source in "kobo", "shakemap":
        assert len((await poll(sources.settings([source]), times=3))[0]) == len(ROWS)
    queries = [request.query for request in sources.requests]
    assert sum("sort" in query and "fields" not in query for query in queries) == 3
    assert sum("grid" in query for query in queries) == len(ROWS)


@pytest.mark.parametrize("how", ["", 'user = "desk"', 'secret_header = "X-Api-Key"', "query"])
@pytest.mark.parametrize("by", ["redirect", "link"])
async def test_a_secret_never_reaches_another_host(sources, elsewhere, poll, how, by):
    def lead_away(request):
        target = f"{elsewhere.url}/csv?key={request.query.get('key', '').replace('+', '%2B')}"
        if by == "redirect":
            return Answer("", status=302, headers=[("Location", target)])
        return Answer("id,people\n", headers=[("Link", f'<{target}>; rel="next"')])

    sources.routes["/moved"] = lead_away
    query, setting = ("?key={secret}", "") if how == "query" else ("", how)
    settings = table_at(f"{sources.url}/moved{query}", f'secret_env = "SOURCE_SECRET"\n{setting}')
    events, error = await poll(settings)
    assert (len(events), error) == (len(ROWS), None)
    (first,), (second,) = sources.requests, elsewhere.requests
    carriers = {"Authorization", "X-Api-Key"}
    assert first.query.get("key") == SECRET or carriers & first.headers.keys()
    assert (second.query, carriers & second.headers.keys()) == ({}, set())


async def test_a_redirect_on_the_same_server_keeps_the_secret(sources, poll):
    sources.routes["/moved"] = lambda _: Answer("", status=301, headers=[("Location", "/csv")])
    await poll(table_at(f"{sources.url}/moved", 'secret_env = "SOURCE_SECRET"'))
    assert sources.requests[1].headers["Authorization"] == f"Bearer {SECRET}"


def test_a_source_may_lead_outward_but_not_inward():
    office, machine = [ip_address("10.0.0.1")], [ip_address("127.0.0.1")]
    assert leads_inward(office, machine)
    assert leads_inward([], [ip_address("::ffff:127.0.0.1")])
    assert not leads_inward(machine, office)


NO_LIST = [
    (Answer(""), "holds no message"),
    (Answer("Service unavailable"), "holds no message"),
    (Answer({"error": "Try later"}), "cannot be read"),
    (Answer("id,people\n1,5\n2"), "ends early"),
    (Answer('{"type": "FeatureCollection", "features": [{"ty'), "cannot be read"),
    (Answer({"features": [], "exceededTransferLimit": True}), "only a part"),
    (Answer("", status=302, headers=[("Location", "/list")]), "redirects more than"),
    (Answer("id,people\n", headers=[("Link", '</list>; rel="next"')]), "in a circle"),
    (Answer("", status=401), "answers 401; check the secret"),
]


@pytest.mark.parametrize(("answer", "words"), NO_LIST, ids=range(len(NO_LIST)))
async def test_what_is_not_a_whole_list_is_a_failure(sources, poll, answer, words):
    sources.routes["/list"] = lambda _: answer
    assert words in str((await poll(table_at(f"{sources.url}/list")))[1])


@pytest.mark.parametrize("body", ["id,people\n", [], {"type": "FeatureCollection", "features": []}])
async def test_an_empty_list_is_whole(sources, poll, body):
    sources.routes["/list"] = lambda _: Answer(body)
    assert await poll(table_at(f"{sources.url}/list")) == ([], None)


async def test_a_table_with_no_length_is_believed_only_if_it_comes_twice(sources, poll):
    bodies = iter(["id,people\n1,12", *["id,people\n1,120\n"] * 3])
    sources.routes["/list"] = lambda _: Answer(next(bodies), headers=[("Content-Length", None)])
    events, error = await poll(table_at(f"{sources.url}/list"))
    assert (events, "may be cut" in str(error)) == ([], True)
    assert (await poll(table_at(f"{sources.url}/list")))[0][0].people == 120


async def test_the_wait_grows_after_failures_and_obeys_the_source(sources, poll):
    sources.routes["/list"] = lambda _: Answer("", status=429, headers=[("Retry-After", 900)])
    _, error = await poll(table_at(f"{sources.url}/list"))
    assert (error.wait_seconds, len(sources.requests)) == (900, 1)
    assert poller.wait_seconds(60, 1, error.wait_seconds, 0) == 900
    waits = [poller.wait_seconds(60, failures, 0, 0) for failures in (0, 2, 3, 5000)]
    assert waits == pytest.approx([60, 126, 252, 315], rel=0.051)
    assert poller.wait_seconds(10, 0, 0, fresh=60) == 60


async def test_an_index_of_alerts_is_followed_past_a_broken_link(sources, poll):
    entries = '<entry><link href="gone.xml"/></entry><entry><link href="a1.xml"/></entry>'
    sources.routes = {
        "/index": lambda _: Answer(f'<feed xmlns="http://www.w3.org/2005/Atom">{entries}</feed>'),
        "/gone.xml": lambda _: Answer("", status=404),
        "/a1.xml": lambda _: Answer(f.cap()),
    }
    events, error = await poll(f'{f.CLOSES}url = "{sources.url}/index"')
    assert (f.gist(events, "status", "listed_by"), error.status) == ([("closed", "cap")], 404)


async def test_a_missing_secret_is_named_and_nothing_is_asked(sources, poll):
    with pytest.raises(BadInputError, match=r"\[feeds.calls\]: .* NO_SUCH_SECRET is not set"):
        await poll(table_at(sources.url, 'secret_env = "NO_SUCH_SECRET"'))
    assert sources.requests == []


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (table_at("calls.csv"), "begins with https://"),
        (table_at("http://desk:s3cret@localhost/"), "no user or password"),
        (table_at("http://localhost/?key={secret}"), "secret_env is missing"),
        ('[feeds.cot]\nurl = "http://localhost/"', "cannot be polled"),
        ("[feeds.kobo]\nevery_seconds = 5", "needs a url"),
    ],
)
def test_a_feed_that_cannot_be_polled_is_refused(tmp_path, settings, words):
    with pytest.raises(BadInputError, match=words) as refusal:
        f.valley_with(tmp_path, settings)
    assert "s3cret" not in str(refusal.value)
