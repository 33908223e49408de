"""A release's journal and table, on real Kafka."""

import asyncio

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import NewTopic, RecordsToDelete

from schemas.plan import Plan
from tests.stored.changelog import changelog_of
from tests.stored.releases import RELEASES, records_of
from tests.support.processes import Server, eventually
from tests.support.topics import admin
from tests.support.valley import kinds


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_table_and_the_journals_tail_are_planned_on_from(release, broker, tmp_path):
    prefix, records = f"stored-{release.name}", records_of(release)
    journal, changelog = f"{prefix}.journal", f"{prefix}-state-changelog"
    admin(broker, "create_topics", [NewTopic(topic, 1, 1) for topic in (journal, changelog)])
    eventually(lambda: {journal, changelog} <= set(admin(broker, "list_topics")))

    async def fill():
        async with AIOKafkaProducer(bootstrap_servers=broker) as producer:
            for _, record in [(0, b"Positions start at 1."), *records]:
                await producer.send(journal, record, b"valley")
            for key, value in changelog_of(release):
                await producer.send(changelog, value, key)

    asyncio.run(fill())
    tail = RecordsToDelete(before_offset=records[-2][0])
    admin(broker, "delete_records", {TopicPartition(journal, 0): tail})
    before = Plan.model_validate_json((release / "plan.json").read_bytes())
    with Server([release / "incident"], tmp_path, broker, prefix) as server:
        after = server.plan_where("valley", lambda plan: plan.pods.demand > before.pods.demand)
    assert after.version > before.version
    assert after.pods.demand == before.pods.demand + 30  # From the tail.
    assert after.closed_bridges == before.closed_bridges
    assert set(after.pods.promises) >= set(before.pods.promises)
    assert "folder_changed" not in kinds(after.changes)
