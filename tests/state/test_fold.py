import random
from datetime import UTC, datetime, timedelta
from itertools import permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.journal import EventEntry, PlanEntry
from schemas.plan import Plan
from stream_app.state.fold import JournalState
from tests.support.valley import at, demand, event

NOW = datetime(2027, 2, 1, tzinfo=UTC)

# Few ids, times and subjects, so that ties, edits and clashes are common.
_header = {
    "id": st.sampled_from("abcd"),
    "time": st.sampled_from([at("06:00"), at("06:01"), "2027-02-01T12:01:00Z", at("09:00")]),
    "revision": st.sampled_from([0, 0, 1, 2]),
}
_two, _few = st.sampled_from("xy"), st.integers(0, 2)
_status = st.sampled_from(["open", "closed"])
reports = st.one_of(
    st.builds(event, st.just(kind), **_header, **more)
    for kind, more in [
        ("demand", {"place": _two, "people": _few, "need": st.sampled_from(["pod", "shelter"])}),
        ("demand", {"lat": _few, "lon": _few, "people": _few, "request": st.none() | _two}),
        ("casualty", {"place": _two, "serious": _few, "request": st.none() | _two}),
        ("bridge", {"bridge": _two, "status": _status, "modelled": st.booleans()}),
        ("road", {"road": _two, "status": _status}),
        ("site", {"site": _two, "status": _status, "modelled": st.booleans()}),
        ("position", {"vehicle": _two, "lat": _few, "lon": _few}),
        ("vehicle", {"vehicle": _two, "status": st.sampled_from(["available", "out"])}),
        ("visit", {"vehicle": _two, "at": _two, "action": st.just("deliver"), "people": _few}),
        (
            "override",
            {"site": _two, "by": _two, "action": st.sampled_from(["forbid_site", "allow_site"])},
        ),
    ]
)


def entries(events):
    return [EventEntry(received=NOW, event=each) for each in events]


def fold(events):
    ledger = JournalState()
    for position, entry in enumerate(entries(events)):
        ledger.fold(position, entry)
    return ledger.states["valley"]


def content(state):
    horizon = datetime.fromisoformat(at("07:00"))
    earlier = {s: r.event for s, r in state.standing_before(horizon).items()}
    return {s: r.event for s, r in state.standing.items()}, earlier, state.latest_time


def standing(*events):
    return [report.event for report in fold(events).standing.values()]


def offer(version, checked_position=99):
    plan = Plan(incident="valley", version=version, as_of=NOW, day=1, journal_position=0)
    return PlanEntry(checked_position=checked_position, plan=plan)


@settings(max_examples=300)
@given(st.lists(reports, max_size=25), st.integers())
def test_shuffled_and_repeated_reports_fold_to_the_same_state(events, seed):
    draws = random.Random(seed)
    muddled = events + [each for each in events * 2 if draws.random() < 0.4]
    draws.shuffle(muddled)
    assert content(fold(muddled)) == content(fold(events))


@given(st.lists(reports, max_size=25), st.integers(0, 28))
def test_the_rows_up_to_any_crash_and_the_journal_after_them_restore_the_state(events, crash):
    journal = [*entries(events[:9]), offer(1), offer(2), offer(2), *entries(events[9:])]
    whole, rows = JournalState(), {}
    for position, entry in enumerate(journal):
        if (effect := whole.fold(position, entry)) and position < crash:
            rows[effect.row] = position, entry
            rows.pop(effect.obsolete_row, None)
    restored = JournalState(rows.values())
    for position, entry in enumerate(journal):
        restored.fold(position, entry)
    assert content(restored.states["valley"]) == content(whole.states["valley"])
    assert restored.states["valley"].plan.version == 2


def test_the_later_time_wins_and_then_the_greater_id():
    late, early = demand("mid", 1, at("06:30"), id="a"), demand("mid", 2, at("06:20"), id="z")
    tied = demand("mid", 3, "2027-02-01T12:30:00Z", id="b")
    assert standing(late, early) == [late]
    assert standing(tied, late, early) == [tied]


def test_a_field_report_outranks_a_later_estimate():
    seen = event("site", at("06:10"), site="a", status="open")
    guess = event("site", at("09:00"), site="a", status="closed", modelled=True)
    assert standing(seen, guess) == [seen]


def test_an_edit_that_corrects_the_place_brings_back_the_report_it_had_replaced():
    first, slip = demand("mid", 10, at("06:10")), demand("mid", 99, at("06:20"), id="x")
    edit = demand("east", 99, at("06:20"), id="x", revision=1)
    assert standing(first, slip, edit) == [first, edit]


def test_a_report_stands_until_the_time_of_the_edit_that_withdraws_it():
    closure = event("bridge", at("06:20"), bridge="b1", status="closed", id="x")
    edit = event("bridge", at("09:00"), bridge="b1", status="closed", id="x", revision=1)
    now, before_seven, _ = content(fold([closure, edit]))
    assert (list(now.values()), list(before_seven.values())) == ([edit], [closure])


def test_two_senders_that_use_one_id_lose_nothing():
    ours, theirs = demand("mid", 10, id="1"), demand("east", 20, id="1")
    assert standing(ours, theirs) == [ours, theirs]


def test_calls_add_up_unless_one_names_the_other_as_its_request():
    first, second = (event("casualty", place="mid", serious=1, id=name) for name in "ab")
    update = event("casualty", at("06:30"), place="mid", serious=4, request="a")
    assert standing(first, second, update) == [update, second]


def test_only_the_next_version_stands():
    ledger = JournalState()
    stood = [bool(ledger.fold(n, offer(version))) for n, version in enumerate([2, 1, 1, 3, 2])]
    assert stood == [False, True, False, False, True]


def test_a_plan_does_not_stand_if_a_closure_reached_the_journal_after_its_check():
    ledger = JournalState()
    closure, count = entries([event("bridge", bridge="b1", status="closed"), demand("mid", 1)])
    ledger.fold(0, closure)
    assert not ledger.fold(1, offer(1, checked_position=-1))
    ledger.fold(2, count)
    assert ledger.fold(3, offer(1, checked_position=0))


def fixes(*km_by_second):
    """Positions along the equator, each at (seconds, km east). The date line is at 11.1 km."""
    track = ((NOW + timedelta(seconds=s), 179.9 + km / 111.195) for s, km in km_by_second)
    return [
        event("position", time.isoformat(), vehicle="t1", lat=0, lon=(lon + 180) % 360 - 180)
        for time, lon in track
    ]


@pytest.mark.parametrize(
    ("track", "believed", "is_confirmed"),
    [
        ([(0, 0)], 0, False),
        ([(0, 0), (10, 40)], 0, False),
        ([(0, 0), (60, 1), (70, 40)], 1, True),
        ([(0, 0), (60, 1), (70, 40), (120, 2)], 3, True),
        ([(0, 0), (60, 1), (70, 40), (80, -40)], 1, True),
        ([(0, 0), (60, 1), (70, 40), (80, 40.2)], 3, True),  # The next fix agrees with the jump.
        ([(0, 0), (60, 1), (3600, 40)], 2, True),  # A long silence.
        ([(0, 0), (3600, 1), (3610, 40)], 1, True),  # Only the older fix would allow this jump.
        ([(0, 40), (10, 0), (20, 0.1), (30, 40)], 2, True),
        ([(0, 11), (20, 11.5)], 1, True),  # Across the date line.
    ],
)
def test_a_jump_is_believed_only_once_another_fix_agrees(track, believed, is_confirmed):
    sent = fixes(*track)
    for order in permutations([*sent, sent[-1].model_copy(update={"id": "0-again"})]):
        state = fold(order)
        assert [report.event for report in state.standing.values()] == [sent[believed]]
        assert state.is_confirmed == {"t1": is_confirmed}


def test_a_restart_remembers_a_jump_and_stores_only_a_few_fixes():
    sent = fixes(*((10 * n, n / 10) for n in range(30)), (300, 40), (310, 40.1))
    whole, rows = JournalState(), {}
    for position, entry in enumerate(entries(sent[:-1])):
        effect = whole.fold(position, entry)
        rows[effect.row] = position, entry
        rows.pop(effect.obsolete_row, None)
    assert len(rows) == 4
    restored = JournalState(rows.values())
    assert restored.states["valley"].standing[sent[0].subject].event == sent[-3]
    restored.fold(99, *entries(sent[-1:]))
    assert restored.states["valley"].standing[sent[0].subject].event == sent[-1]
