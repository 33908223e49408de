"""The packed history, against the rules as docs/events.md states them."""

import gc
from datetime import datetime

from hypothesis import given, settings
from hypothesis import strategies as st

from stream_app.drivers.replay import Replay
from stream_app.state.fold import fingerprint
from tests.state.test_fold import fold
from tests.support.valley import at, demand, event, valley

_header = {
    "id": st.sampled_from(["a", "b", "a#1", "a#2"]),
    "time": st.sampled_from([at("06:00"), at("06:30"), at("09:00")]),
    "revision": st.integers(0, 3),
}
_two = st.sampled_from("xy")
reports = st.one_of(
    st.builds(event, st.just(kind), **_header | more)
    for kind, more in [
        ("demand", {"place": _two, "people": st.integers(0, 1)}),
        ("bridge", {"bridge": _two, "status": st.just("closed"), "modelled": st.booleans()}),
        ("override", {"site": _two, "by": _two, "action": st.just("forbid_site")}),
        ("withdrawal", {"revision": st.integers(1, 3)}),
    ]
)


def by_the_rules(events):
    def withdraws(edit, report):
        if edit.type == "withdrawal" and report.type != "override":
            return report.id == edit.id or report.id.startswith(f"{edit.id}#")
        return (edit.type, edit.id) == (report.type, report.id)

    kept = [
        r for r in events if not any(e.revision > r.revision and withdraws(e, r) for e in events)
    ]
    kept.sort(key=lambda r: (r.time, r.id, r.revision, fingerprint(r)))
    return {report.subject: report for report in kept}


@settings(max_examples=400)
@given(st.lists(reports, max_size=12))
def test_what_stands_follows_the_rules_now_and_at_an_earlier_time(events):
    state, horizon = fold(events), datetime.fromisoformat(at("07:00"))
    assert {s: r.event for s, r in state.standing.items()} == by_the_rules(events)
    earlier = {s: r.event for s, r in state.standing_before(horizon).items()}
    assert earlier == by_the_rules([each for each in events if each.time < horizon])


def test_an_outranked_report_comes_back_whole_and_as_one_object():
    state = fold([first := demand("x", 1, at("06:00")), demand("x", 2, at("09:00"))])
    gc.collect()
    horizon = datetime.fromisoformat(at("07:00"))
    (report,) = state.standing_before(horizon).values()
    assert (report.event, report.position) == (first, 0)
    assert state.standing_before(horizon)[first.subject] is report


def test_a_plan_names_the_withdrawal_that_caused_it(tmp_path):
    run = Replay(valley(tmp_path))
    for each in demand("mid", 5, id="call"), event("withdrawal", at("06:20"), id="call"):
        run.receive([each])
        *_, plan = run.settle(search=False)
    assert (plan.pods.demand, plan.cause) == (0, "A report was withdrawn (event call).")


def test_a_reports_history_keeps_what_was_edited_and_not_what_was_withdrawn():
    def history(*events):
        state = fold(events)
        return state.history_of(state.standing[call.subject])

    call = event("casualty", at("06:00"), id="c", place="x", serious=1)
    edit = event("casualty", at("07:00"), id="c", place="x", serious=2, revision=1)
    update = event("casualty", at("08:00"), request="c", place="x", serious=3)
    assert history(update, edit, call) == [call, edit, update]
    gone = event("withdrawal", at("09:00"), id="c", revision=2)
    assert history(call, edit, update, gone) == [update]
