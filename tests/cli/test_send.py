"""What `send` does to a log before it goes out."""

import json

from stream_app.workflows.sending import read_outgoing
from tests.support.valley import at, fields


def test_a_shift_moves_every_time_of_an_event():
    def log(day):
        window = {"earliest": at("09:00", day), "latest": at("11:00", day)}
        delivery = {"place": "mid", "people": 5, "need": "delivery", **window}
        closure = {"bridge": "b1", "status": "closed", "until": at("12:00", day)}
        return [
            fields("demand", at("06:10", day), id="call", **delivery),
            fields("bridge", at("06:20", day), id="closure", **closure),
        ]

    lines = read_outgoing([], [json.dumps(event) for event in log(day=1)], "2d", None)
    assert [json.loads(line.text) for line in lines] == log(day=3)
