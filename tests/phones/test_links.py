import pytest

from stream_app.web.links import qr_code
from tests.security.conftest import ask, bearer, grant
from tests.support.phones import link_for, token_in
from tests.support.processes import eventually

pytestmark = pytest.mark.processes


def test_only_an_operators_sheet_has_the_link_and_revoking_ends_every_token(town):
    town.send("casualty", serious=1, address="40 South Street", contact="555 0100")
    version = town.plan_where(lambda plan: plan.evacuation.served).version
    server, base = town.server, f"/v1/incidents/{town.name}/vehicles"
    link = link_for(server, town.name, "vehicle", "a1")
    tokens = server.tokens | {"a1": token_in(link)}
    tokens["t1"] = token_in(link_for(server, town.name, "vehicle", "t1"))
    tokens["listed"] = grant(server.tokens_file, "listed", "crew", vehicle="a1")

    def get(name, path):
        return ask(server, "GET", path, None, bearer(tokens[name]))

    sheets = f"/console/incidents/{town.name}/plans/{version}/sheets.html"
    assert qr_code(link) in get("operator", sheets).text.replace("&#39;", "'")
    assert '<img src="data' not in get("viewer", sheets).text
    eventually(lambda: get("listed", f"{base}/a1/route").status == 200)
    readers = {name for name in tokens if "555 0100" in get(name, f"{base}/a1/route").text}
    assert readers == {"operator", "a1", "listed"}
    assert get("a1", "/v1/incidents/private/vehicles/a1/route").status == 403
    phone = f"/phone/incidents/{town.name}/vehicles/a1"
    assert ask(server, "POST", phone, {}, bearer(tokens["t1"])).status == 403
    assert ask(server, "POST", phone, {"seen": 1}, bearer(tokens["a1"])).status == 422
    tokens["hall"] = token_in(link_for(server, town.name, "site", "hall"))
    assert get("hall", f"/phone/incidents/{town.name}/sites/school").status == 403

    assert town.as_operator("links", {"kind": "vehicle", "id": "a9"}).status == 422
    assert town.as_operator("revocations", {"kind": "vehicle", "id": "a1"}).status == 200
    tokens["new"] = token_in(link_for(server, town.name, "vehicle", "a1"))
    statuses = [get(name, f"{base}/a1/route").status for name in ("a1", "listed", "new")]
    assert (statuses, get("t1", f"{base}/t1/route").status) == ([401, 401, 200], 200)
    stored = b"".join(path.read_bytes() for path in server.data.iterdir() if path.is_file())
    assert tokens["new"].encode() not in stored
