"""Whatever part of two workers' writes reaches the changelog, the state can be restored."""

import asyncio
from datetime import UTC, datetime
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.journal import EventEntry, PlanEntry, entry_json
from schemas.plan import Plan
from stream_app.drivers.kafka.table import StateTable
from stream_app.errors import ReliefError
from stream_app.state.fold import JournalState
from tests.support.valley import at, event

NOW = datetime(2027, 2, 1, tzinfo=UTC)

_times, _two = st.sampled_from([at("06:00"), at("06:01"), at("06:02")]), st.sampled_from("xy")
_events = st.one_of(
    st.builds(event, st.just("position"), _times, vehicle=_two, lat=st.just(35), lon=st.just(-91)),
    st.builds(event, st.just("demand"), _times, place=_two, people=st.integers(0, 9)),
    st.builds(event, st.just("bridge"), _times, bridge=_two, status=st.just("closed")),
)
# A number is an offered plan, which was checked that many entries before its place.
_journals = st.lists(_events | st.integers(1, 3), min_size=1, max_size=30)


def journal_of(items):
    journal_state, entries = JournalState(), []
    for position, item in enumerate(items):
        if isinstance(item, int):
            standing = journal_state.states["valley"].plan
            version = standing.version + 1 if standing else 1
            plan = Plan(incident="valley", version=version, as_of=NOW, day=1, journal_position=0)
            entries.append(PlanEntry(checked_position=position - item, plan=plan))
        else:
            entries.append(EventEntry(received=NOW, event=item))
        journal_state.fold(position, entries[-1])
    return entries, journal_state


def table_after(writes, into=None):
    async def row(partition, key, value):
        into.append((key, value))
        return asyncio.sleep(0)

    rows = {key: value for key, value in dict(writes).items() if value is not None}
    app = Mock(Table=Mock(return_value=SimpleNamespace(data=rows)))
    return StateTable(app, SimpleNamespace(row=row), None)


def work(changelog, entries, saves):
    """Takes over, folds the rest, and returns the shard and all that it wrote."""
    table = table_after(changelog, writes := [])
    shard = table.restored(0)
    for position, entry in enumerate(entries):
        shard.fold(position, entry, entry_json(entry))
        if position in saves and (checkpoint := shard.checkpoint()):
            asyncio.run(table.save(checkpoint))
    return shard, writes


def content(journal_state):
    state = journal_state.states["valley"]
    standing = {subject: (r.event, r.position) for subject, r in state.standing.items()}
    return standing, state.plan, state.position, state.latest_time


@settings(max_examples=150)
@given(_journals, st.data())
def test_a_crash_and_a_late_writer_leave_a_table_that_restores_the_state(items, data):
    entries, truth = journal_of(items)
    saves = st.sets(st.integers(0, len(entries) - 1))
    _, first = work([], entries, data.draw(saves))
    frozen_at = data.draw(st.integers(0, len(first)))
    changelog, late = first[:frozen_at], first[frozen_at:]
    _, second = work(changelog, entries, data.draw(saves))
    for woken in data.draw(st.lists(st.booleans(), min_size=10, max_size=80)):
        if writer := late if woken else second:
            changelog.append(writer.pop(0))
        assert content(work(changelog, entries, ())[0].journal_state) == content(truth)


def test_the_table_keeps_one_plan_and_one_checkpoint_however_long_the_journal():
    fixes = [event("position", at(f"07:{n:02}"), vehicle="t1", lat=35, lon=-91) for n in range(50)]
    entries, truth = journal_of([each for fix in fixes for each in (fix, 1)])
    _, writes = work([], entries, range(9, 100, 10))
    kept = sorted(key for key, value in dict(writes).items() if value)
    assert kept == [b"/checkpoint/0/99", b"valley/plan/50"]
    assert content(table_after(writes).restored(0).journal_state) == content(truth)


async def test_no_checkpoint_is_written_before_its_plans_have_gone_out():
    (entry,), _ = journal_of([1])
    table = table_after([], writes := [])
    shard = table.restored(0)
    shard.fold(0, entry, entry_json(entry))
    shard.plan_writes.append(sent := asyncio.get_running_loop().create_future())
    saving = asyncio.create_task(table.save(shard.checkpoint()))
    await asyncio.sleep(0.01)
    assert writes == []
    sent.set_result(None)
    await saving
    assert [key for key, _ in writes] == [b"valley/plan/1", b"/checkpoint/0/0"]


@pytest.mark.parametrize(("value", "words"), [(b"2 x", "a newer relief"), (b"1 x", "is damaged")])
def test_a_checkpoint_that_cannot_be_read_is_refused(value, words):
    with pytest.raises(ReliefError, match=words):
        table_after([(b"/checkpoint/0/7", b"0 7 " + value)]).restored(0)


async def test_no_checkpoint_follows_one_that_failed():
    entries, _ = journal_of([event("bridge", bridge=name, status="closed") for name in "xy"])
    table = table_after([], writes := [])
    shard = table.restored(0)
    shard.fold(0, entries[0], entry_json(entries[0]))
    shard.plan_writes.append(sent := asyncio.get_running_loop().create_future())
    sent.set_exception(ReliefError("refused"))
    with pytest.raises(ReliefError):
        await table.save(shard.checkpoint())
    shard.fold(1, entries[1], entry_json(entries[1]))
    await table.save(shard.checkpoint())
    assert writes == []
