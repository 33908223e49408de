"""No record stops the service, now or at a later start."""

import json
import struct
import subprocess
import unicodedata

import pytest
from aiokafka.consumer import fetcher
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from stream_app.drivers.kafka.records import UnreadableValue
from tests.support.processes import eventually, relief
from tests.support.topics import consume
from tests.support.valley import fields, served


def test_a_name_that_composing_lengthens_is_stored_restarted_on_and_recorded(
    any_broker, serve, tmp_path
):
    name = "\u09df" * 1000
    server = serve(any_broker).start()
    closure = fields("road", road="r3", status="closed", name=name)
    assert server.post("valley", closure)[0] == 202
    server.plan_where("valley", lambda plan: plan.closed_roads)
    server.kill()
    server.start()
    assert server.plan("valley").closed_roads == ("r3",)
    assert [each["name"] for each in server.events("valley")] == [
        unicodedata.normalize("NFC", name)
    ]
    log = tmp_path / "log.jsonl"
    assert relief("record", "valley", *server.store, "--out", log).returncode == 0
    planned = relief("plan", tmp_path / "valley", log, "--json")
    assert json.loads(planned.stdout)["closed_roads"] == ["r3"]


@pytest.mark.usefixtures("kcat")
def test_a_header_name_that_is_not_utf8_loses_no_record(broker, serve):
    server = serve(broker).start()

    def send(topic, *lines, codec="none"):
        command = ["kcat", "-P", "-b", broker, "-t", f"{server.prefix}.{topic}", "-p", "0"]
        command += ["-z", codec, "-H", b"r\xe9gion=nord"]
        subprocess.run(command, input="\n".join(lines).encode(), check=True)

    reports = [json.dumps(fields("demand", place=p, people=5)) for p in ("west", "mid", "east")]
    send("demand", reports[0], "{oops", reports[1])
    send("demand", reports[2], codec="lz4")
    send("journal", "not an entry")
    server.plan_where("valley", lambda plan: served(plan).keys() == {"west", "mid", "east"})
    eventually(lambda: len(consume(broker, f"{server.prefix}.rejected")) >= 2)
    sources = [each["source"] for each in consume(broker, f"{server.prefix}.rejected")]
    assert f"{server.prefix}.demand[0]@1" in sources
    server.kill()
    assert len(server.start().events("valley")) == 3


def test_a_batch_that_cannot_be_unpacked_gives_a_stand_in_for_each_offset():
    def batch(first_offset, codec):
        builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 10_000)
        for offset in range(2):
            builder.append(offset, 0, None, b"x" * 500, [])
        content = bytearray(builder.build())
        struct.pack_into(">q", content, 0, first_offset)
        return content

    spoilt = batch(2, codec=1)
    spoilt[-20:] = bytes(20)
    batches = fetcher.MemoryRecords(bytes(batch(0, codec=0) + spoilt + batch(4, codec=1)))
    place = fetcher.TopicPartition("topic", 0)
    records = fetcher.PartitionRecords(place, batches, None, 0, None, None, False, 0)
    read = [(record.offset, isinstance(record.value, UnreadableValue)) for record in records]
    assert read == [(0, False), (1, False), (2, True), (3, True), (4, False), (5, False)]
