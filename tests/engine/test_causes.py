"""The words for what led to a plan."""

from types import SimpleNamespace

from stream_app.engine.causes import cause
from stream_app.state.fold import Report
from tests.support.valley import demand, event, valley


def test_a_cause_says_who_did_what_and_counts_the_reports(tmp_path):
    incident = valley(tmp_path)

    def cause_of(*events):
        news = [Report.of(each, 0, each.time, "") for each in events]
        return cause(incident, news, None, SimpleNamespace(day=1), [])

    approvals = [event("override", action="approve_site", site=s, by="Dana") for s in "ab"]
    closure = event("bridge", bridge="b1", status="closed")
    assert cause_of(*approvals, demand("mid", 5), demand("east", 5), closure) == (
        "Dana approved 2 PODs. 2 reports of need and 1 report on a bridge came in."
    )
    visit = event("visit", id="v", vehicle="t1", at="mid", action="deliver", people=5)
    assert cause_of(visit) == "Truck t1 reported a delivery at Mid (mid) (event v)."
