"""`resource` and `setting` events on a real `relief serve`."""

import psutil

from tests.support.edits import CLINIC, GYM, added, retired, setting
from tests.support.processes import eventually
from tests.support.topics import consume, produce
from tests.support.valley import at, fields, served, states


def solver_processes(server):
    children = psutil.Process(server.process.pid).children()
    return {child.pid for child in children if "spawn_main" in " ".join(child.cmdline())}


def reasons(answer):
    status, body = answer
    assert status == 422, body
    return [each["reason"] for each in body["rejected"]]


def open_the_gym(server):
    """Adds a POD and a place, reports on them in the same request, and lets the POD open."""
    gym, camp = added("sites", **GYM), added("places", id="camp", lat=35, lon=-91.7)
    report = fields("demand", place="camp", people=40)
    assert server.post("valley", [gym, camp, report]) == (202, {"accepted": 3})
    server.post("valley", fields("demand", at("07:30"), place="camp", people=50))
    server.plan_where("valley", lambda plan: states(plan) == {"gym": "open"})
    return gym


def test_edits_are_planned_judged_and_kept_across_a_restart(serve):
    server = serve(None).start()
    warm, gym = solver_processes(server), open_the_gym(server)
    assert solver_processes(server) == warm

    for sent in (
        retired("sites", "gym", at("07:31")),
        fields("withdrawal", at("07:31"), id=gym["id"]),
    ):
        assert "the POD gym is open" in reasons(server.post("valley", sent))[0]
    evacuation = setting("evacuation", True, at("07:32"))
    assert "needs a hospital" in reasons(server.post("valley", evacuation))[0]
    ambulance = added("vehicles", at("07:32"), id="m1", job="evacuation", home="clinic", capacity=2)
    call = fields("casualty", at("07:32"), place="east", serious=1)
    sent = [evacuation, added("sites", at("07:32"), **CLINIC), ambulance, call]
    assert server.post("valley", sent)[0] == 202
    server.plan_where("valley", lambda plan: plan.evacuation and plan.evacuation.served)

    server.kill()
    server.start()
    forbid = fields("override", at("07:40"), action="forbid_site", site="gym", by="Dana")
    assert server.post("valley", [retired("sites", "gym", at("07:40")), forbid])[0] == 202
    plan = server.plan_where("valley", lambda plan: not served(plan) and plan.evacuation.served)
    assert [route.vehicle for route in plan.routes] == ["m1"]
    about_the_gym = fields("site", at("07:41"), site="gym", status="open")
    assert "not in sites.csv" in reasons(server.post("valley", about_the_gym))[0]


def test_a_worker_that_does_not_plan_the_incident_follows_its_edits_and_takes_over(broker, serve):
    both = serve(broker).start(), serve(broker).start()

    def owners():
        plan = [s.metric("relief_served_people", incident="valley") is not None for s in both]
        return sum(plan) == 1 and all(server.is_up() for server in both) and plan

    owner, other = both if eventually(owners)[0] else both[::-1]
    open_the_gym(other)
    assert "is open" in reasons(other.post("valley", retired("sites", "gym", at("07:31"))))[0]
    truck = added("vehicles", at("07:31"), id="t2", job="delivery", home="gym", capacity=9)
    assert owner.post("valley", truck)[0] == 202
    report = fields("vehicle", at("07:32"), vehicle="t2", status="out")
    assert other.post("valley", report)[0] == 202

    on_kafka = setting("pods.budget", 30, at("07:33")), retired("places", "camp", at("07:33"))
    produce(broker, f"{owner.prefix}.overrides", *on_kafka, setting("days", 9, at("07:33")))
    plan = other.plan_where("valley", lambda plan: plan.pods.budget == 30 and plan.notices)
    assert [notice.event for notice in plan.notices] == [on_kafka[1]["id"]]
    rejected = f"{owner.prefix}.rejected"
    eventually(lambda: any("by an event" in each["reason"] for each in consume(broker, rejected)))

    owner.stop()
    eventually(lambda: other.metric("relief_served_people", incident="valley"))
    assert other.post("valley", fields("demand", at("07:40"), place="camp", people=70))[0] == 202
    plan = other.plan_where("valley", lambda plan: served(plan) == {"camp": ("gym", 70)})
    assert plan.pods.budget == 30
