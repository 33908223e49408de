import json

import pytest

from tests.support.processes import Server
from tests.support.town import write_town
from tests.support.valley import at, fields

pytestmark = pytest.mark.processes


def test_a_closure_reroutes_a_loaded_truck_and_a_crash_loses_nothing(tmp_path):
    def roads_ahead():
        status, text = server.request("/v1/incidents/valley/routes.geojson?vehicle=t1")
        assert status == 200
        return json.loads(text)["features"][0]["properties"]["roads"]

    with Server([write_town(tmp_path / "town")], tmp_path) as server:
        server.post("valley", fields("demand", need="delivery", place="north", people=40))
        server.plan_where("valley", lambda plan: plan.routes)
        assert "w11-1" in roads_ahead()
        loaded = fields("visit", at("06:25"), vehicle="t1", at="yard", action="load", people=40)
        server.post(
            "valley", [loaded, fields("bridge", at("06:25"), bridge="w11", status="closed")]
        )
        plan = server.plan_where(
            "valley", lambda plan: plan.closed_bridges and plan.delivery.served
        )
        assert "w21-1" in roads_ahead()
        assert server.metric("relief_served_people", need="delivery") == 40
        assert server.request("/v1/incidents/valley/routes.geojson?vehicle=t9")[0] == 404
        assert server.request("/v1/incidents/valley/vehicles/t9/route")[0] == 404
        directed = json.loads(server.request("/v1/incidents/valley/vehicles/t1/route")[1])
        assert directed["stops"][1]["directions"][1]["text"] == "Turn left onto Twin Road"
        server.kill()
        server.start()
        assert server.plan("valley").routes == plan.routes
        server.post(
            "valley",
            fields("visit", at("06:35"), vehicle="t1", at="north", action="deliver", people=40),
        )
        plan = server.plan_where("valley", lambda plan: plan.delivery.delivered)
        assert [stop.action for stop in plan.routes[0].stops] == ["start", "return"]
