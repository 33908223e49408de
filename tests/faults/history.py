"""What a fault run saw, as JSON Lines. Each record has a `kind`, and `at` in epoch seconds.

incident      `id`; `roads`, each with its `ends` and `km`; the junction of each of its `spots`
sent          `event`, when it was first made
acknowledged  `ids`, and `via`: `http` for a 202, `kafka` for an input topic
content       `plan`, and the `number` that other records call it by
seen          `content`; `via` is `http`, with when it was `asked`, or `topic`, in the topic's order
final         `content`: the plan once all was sent and the service was left in peace
listed        `incident`, and the `ids` that its events route gave at the end
journal       `incident`, `position`, and an `event` or a plan's `content`
fault         `setup`, `fault`, and `recovery_seconds` or a `problem`
odd           An answer that was neither a success nor a 503: the `problem`
exit          A worker that ended by itself: its `code` and `last_words`
"""

import hashlib
import json
import time
from pathlib import Path


class History:
    def __init__(self, path: Path):
        self.path, self._numbers = path, {}
        self._file = path.open("w", encoding="utf-8")

    def note(self, kind, **facts):
        self._file.write(json.dumps({"kind": kind, "at": time.time()} | facts) + "\n")

    def content(self, plan):
        digest = hashlib.sha256(json.dumps(plan).encode()).digest()
        if digest not in self._numbers:
            self._numbers[digest] = len(self._numbers)
            self.note("content", number=self._numbers[digest], plan=plan)
        return self._numbers[digest]

    def close(self):
        self._file.close()


def read_history(path: Path):
    with path.open(encoding="utf-8") as lines:
        return [json.loads(line) for line in lines]
