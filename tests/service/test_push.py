"""Plans as other tools get them: by webhook, as a stream, and as layers that GDAL reads."""

import asyncio
import base64
import json
from types import SimpleNamespace

import pytest
from standardwebhooks import Webhook as Verifier
from standardwebhooks import WebhookVerificationError

from schemas.plan import Change, Plan
from schemas.webhooks import Webhook
from stream_app.errors import BadInputError
from stream_app.push import webhooks
from stream_app.push.messages import message_body
from stream_app.push.receiver import Receiver
from stream_app.service.driver import StorageError
from stream_app.service.metrics import Metrics
from stream_app.state.fold import State
from tests.security.conftest import ask, bearer, grant
from tests.support.feeds import valley_with
from tests.support.processes import eventually, relief
from tests.support.push import stream
from tests.support.valley import at, event, fields, valley, write_valley

SECRET, OTHER_SECRET = ("whsec_" + base64.b64encode(bytes([n] * 32)).decode() for n in (1, 2))
V1 = "/v1/incidents/valley"


def bridge(server, name, status, time):
    assert server.post("valley", fields("bridge", at(time), bridge=name, status=status))[0] == 202
    return server.plan_where("valley", lambda p: (name in p.closed_bridges) == (status == "closed"))


def test_webhooks_are_signed_retried_in_order_and_survive_a_kill(
    any_broker, serve, tmp_path, receiver
):
    folder = write_valley(tmp_path / "valley")
    with (folder / "incident.toml").open("a") as file:
        file.write(
            f'[webhooks.ops]\nurl = "{receiver.url}/{{secret}}"\nurl_secret_env = "PATH_PART"\n'
            'secret_env = "SIGNING"\nkinds = ["bridge_closed"]\n'
            f'[webhooks.dead]\nurl = "{receiver.url}/hangs"\nkinds = ["bridge_closed"]\n'
        )
    environment = {"SIGNING": f"{OTHER_SECRET} {SECRET}", "PATH_PART": "ops-7f3a"}
    server = serve(any_broker, [folder], environment=environment).start()

    def taken():
        versions = [
            json.loads(body)["data"]["version"] for s, _, body, _ in receiver.got if s == 204
        ]
        return list(dict.fromkeys(versions))

    receiver.statuses = [307]
    first = bridge(server, "b1", "closed", "06:10")
    eventually(taken)
    (_, refused, body, _), (_, headers, again, _) = receiver.got
    assert (refused["webhook-id"], body) == (headers["webhook-id"], again)
    message = Verifier(SECRET).verify(body, headers)
    assert message == Verifier(OTHER_SECRET).verify(body, headers)
    with pytest.raises(WebhookVerificationError):
        Verifier(SECRET).verify(body.replace(b"Mill", b"Hill"), headers)
    assert [each["kind"] for each in message["data"]["changes"]] == ["bridge_closed"]
    assert "Mill" in message["text"]

    receiver.usual = 503
    bridge(server, "b1", "open", "06:11")
    later = [bridge(server, "b2", "closed", "06:12"), bridge(server, "b1", "closed", "06:13")]
    eventually(lambda: server.metric("relief_webhook_failing", webhook="ops") == 1)
    assert "ops-7f3a" not in server.output + server.request("/metrics")[1]
    server.kill()
    receiver.usual = 204
    server.start()
    eventually(lambda: len(taken()) == 3)
    assert taken() == sorted(taken())
    assert all(sent <= seen.version for sent, seen in zip(taken(), [first, *later], strict=True))
    assert sum(status == 204 for status, *_ in receiver.got) == 3
    assert {path for *_, path in receiver.got} == {"/ops-7f3a"}

    receiver.statuses = [400]
    bridge(server, "b1", "open", "06:14")
    bridge(server, "b1", "closed", "06:15")
    eventually(lambda: server.metric("relief_webhook_attempts_total", outcome="dropped") == 1)
    bridge(server, "b2", "open", "06:16")
    bridge(server, "b2", "closed", "06:17")
    eventually(lambda: len(taken()) == 4)


def test_any_worker_streams_every_plan_from_a_version(broker, serve):
    workers = [serve(broker).launch(), serve(broker).launch()]
    for worker in workers:
        worker.wait_until_up()
    eventually(lambda: sum(w.metric("relief_incident_owned") for w in workers) == 1)
    eventually(lambda: all(worker.plan("valley") for worker in workers))
    owner, other = sorted(workers, key=lambda worker: -worker.metric("relief_incident_owned"))
    with stream(other) as plans:
        seen = [next(plans)]
        owner.post("valley", fields("demand", place="mid", people=70))
        owner.plan_where("valley", lambda plan: plan.pods.served)
        owner.post("valley", fields("override", action="approve_site", site="a", by="ana"))
        owner.plan_where("valley", lambda plan: plan.pods.promises)  # The console leaves these out.
        for minute in range(10, 22):
            last = bridge(owner, "b1", "open" if minute % 2 else "closed", f"06:{minute}")
        while seen[-1].version < last.version:
            seen.append(next(plans))
    assert [plan.version for plan in seen] == list(range(seen[0].version, last.version + 1))
    assert seen[-1] == last
    with stream(other, "?after=5", {"Last-Event-ID": str(seen[0].version)}) as plans:
        assert [next(plans) for _ in seen[1:]] == seen[1:]
    with stream(owner, "?after=999999") as plans:
        assert next(plans).version >= last.version
    assert other.request(f"{V1}/plans/stream?after=soon")[0] == 422


def test_gdal_refreshes_the_layers_with_a_token_that_reads_nothing_else(serve, tmp_path):
    from pyogrio import raw

    file = tmp_path / "tokens.toml"
    tokens = {role: grant(file, role, role) for role in ("map", "viewer", "operator")}
    options = {"environment": {"RELIEF_TOKENS": file}, "headers": bearer(tokens["operator"])}
    server = serve(None, **options).start()

    def layer(name):
        about, _, shapes, columns = raw.read(f"GeoJSON:{server.url}{address(name)}")
        assert about["crs"] == "EPSG:4326"
        return dict(zip(about["fields"], map(list, columns), strict=True)), about, shapes

    def address(name, role="map"):
        return f"{V1}/layers/{name}.geojson?token={tokens[role]}"

    server.post("valley", fields("demand", place="007", people=70))
    server.plan_where("valley", lambda plan: plan.pods.served == 70)
    rows, about, _ = layer("assignments")
    assert (rows["place"], rows["people"], about["geometry_type"]) == (["007"], [70], "Point")
    assert len(layer("closed_bridges")[2]) == 0
    bridge(server, "b2", "closed", "06:20")
    server.plan_where("valley", lambda plan: plan.unserved)
    assert layer("closed_bridges")[0]["name"] == ["Causeway"]
    assert layer("unserved")[0]["reason"] == ["cut_off"]

    listed = ask(server, "GET", f"{V1}/layers", None, bearer(tokens["viewer"])).json["layers"]
    assert {f"{V1}/layers/routes.geojson", f"{V1}/layers/pods.csv"} <= set(listed)
    assert {server.request(path)[0] for path in listed} == {200}
    web_map = {"Origin": "https://maps.example", "Sec-Fetch-Site": "cross-site"}
    answer = ask(server, "GET", address("pods"), None, web_map)
    assert (answer.status, answer.headers["Access-Control-Allow-Origin"]) == (200, "*")
    assert ask(server, "GET", address("pods", "viewer")).status == 403
    assert ask(server, "GET", f"{V1}/layers/pods.csv", None, server.headers | web_map).status == 403

    with stream(server, headers=bearer(tokens["viewer"])) as plans:
        assert next(plans).unserved
        assert relief("token", "revoke", "viewer", "--tokens", file).returncode == 0
        assert all(plan.unserved for plan in plans)  # The stream ends.
    with stream(server, headers=server.headers) as plans:
        next(plans)
        assert server.stop() == 0
        assert all(plan.unserved for plan in plans)
    assert "Traceback" not in server.output


def plan_with(*changes):
    return Plan(
        incident="valley", version=7, as_of=at("06:10"), day=1, journal_position=1, changes=changes
    )


def body_for(tmp_path, body, *texts, last=()):
    changes = [*(Change(kind="cut_off", text=text) for text in texts), *last]
    changes.append(Change(kind="figures", text="Not asked for."))
    webhook = Webhook(url="https://chat.example/hook", kinds=["cut_off", "alarm"], body=body)
    content = message_body(webhook, valley(tmp_path), plan_with(*changes))
    return content and json.loads(content)


async def test_a_message_is_not_repeated_while_the_journal_is_down(tmp_path, receiver, monkeypatch):
    monkeypatch.setattr(webhooks, "_AFTER_ERROR_SECONDS", 0)
    hook = f'[webhooks.ops]\nurl = "{receiver.url}"\nkinds = ["notice"]'
    incident, state, appends = valley_with(tmp_path, hook), State(), asyncio.Queue()
    state.plan, state.webhooks = plan_with(Change(kind="notice", text="News.")), {"ops": 6}

    async def append(entries):
        appends.put_nowait(entries[0].version)
        raise StorageError("the broker does not answer")

    runner = SimpleNamespace(engine=SimpleNamespace(state=state))
    service = SimpleNamespace(metrics=Metrics(), runners={"valley": runner})
    driver, live = SimpleNamespace(append=append), SimpleNamespace(incident=incident)
    sending = asyncio.create_task(webhooks.WebhookSender(service, driver, live, "ops").run(state))
    assert [await appends.get() for _ in range(3)] == [7] * 3
    sending.cancel()
    await asyncio.wait([sending])
    assert len(receiver.got) == 1


def test_a_reporters_words_stay_text_in_a_chat(tmp_path):
    words = "<!channel> @all [urgent](https://x.example) R&D &#64;all\nplan 8"
    body = body_for(tmp_path, "chat", words)
    assert list(body) == ["text"]
    assert not [markup for markup in ("<", "@all", "](", "&#", "\nplan") if markup in body["text"]]
    assert body["text"].replace("\u2060", "").splitlines() == [
        "valley, day 1 at 06:10 (plan 7):",
        "• \u2039!channel\u203a @all [urgent](https://x.example) R&D &#64;all plan 8",
    ]
    card = body_for(tmp_path, "teams", words)["attachments"][0]["content"]
    assert card["body"][1]["inlines"] == [
        {"type": "TextRun", "text": "• " + words.replace("\n", " ")}
    ]


def test_a_message_is_small_and_says_what_it_leaves_out(tmp_path):
    assert body_for(tmp_path, "json") is None
    body = body_for(tmp_path, "json", *(f"Place {n} is cut off." for n in range(300)))
    assert (len(body["data"]["changes"]), body["data"]["changes_left_out"]) == (50, 250)
    assert body["text"].endswith("The console shows 290 more.")


def test_an_alarm_can_be_chosen_and_is_never_left_out(tmp_path, desk):
    changes = desk().step("08:00", event("alarm", vehicle="t1")).changes
    body = body_for(tmp_path, "chat", *["A place is cut off."] * 20, last=changes)
    assert body["text"].splitlines()[1].startswith("• Alarm (SOS) from truck t1")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"secret_env": "NOT_SET_ANYWHERE"}, "NOT_SET_ANYWHERE is not set"),
        ({"secret_env": "SHORT"}, "SHORT must be whsec_"),
        ({"url": "https://chat.example/{secret}"}, "url_secret_env"),
    ],
)
def test_a_missing_or_weak_secret_is_named(monkeypatch, settings, cause):
    monkeypatch.setenv("SHORT", "whsec_c2hvcnQ=")
    webhook = Webhook(**{"url": "https://chat.example/", "kinds": ["cut_off"]} | settings)
    with pytest.raises(BadInputError, match=cause):
        Receiver.of("ops", webhook)


def test_a_misspelt_kind_is_refused_with_the_folder(tmp_path):
    toml = write_valley(tmp_path).joinpath("incident.toml").read_text()
    toml += '[webhooks.ops]\nurl = "https://chat.example/"\nkinds = ["cutoff"]\n'
    with pytest.raises(BadInputError, match=r"'cutoff'.*cut_off"):
        valley(tmp_path, files={"incident.toml": toml})
