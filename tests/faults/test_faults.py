"""A short run of real faults, and proof that the verifier would notice each broken promise."""

import ast
import copy
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.faults import experiment, faults, verifier
from tests.faults.history import read_history
from tests.faults.verifier import roads_driven, seconds, verify

RUNS = {
    "embedded": [
        faults.second_service,
        faults.fill_disk,
        faults.kill_worker,
        faults.hang_solver,
        faults.kill_solver,
    ],
    "two workers": [faults.freeze_worker, faults.kill_worker],
}


@pytest.fixture(scope="module")
def history_of(request, tmp_path_factory):
    histories = {}

    def run_once(setup):
        if setup != "embedded":
            request.getfixturevalue("java")
        if setup not in histories:
            histories[setup] = None  # A run that raises is not tried again for each test.
            path = experiment.run(setup, RUNS[setup], tmp_path_factory.mktemp("faults"), seed=1)
            print(f"The history is {path}")
            histories[setup] = read_history(path)
        return histories[setup]

    return run_once


@pytest.mark.parametrize("setup", RUNS)
def test_the_promises_hold_under_faults(history_of, setup):
    records = history_of(setup)
    assert verify(records) == []
    assert [r for r in records if r["kind"] == "exit"] == []
    assert sum("recovery_seconds" in record for record in records) == len(RUNS[setup])


def test_the_verifier_shares_no_code_with_the_service():
    nodes = list(ast.walk(ast.parse(Path(verifier.__file__).read_text())))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {each.name for node in nodes if isinstance(node, ast.Import) for each in node.names}
    assert not {name.split(".")[0] for name in imported} & {"schemas", "solvers", "stream_app"}


class Forger:
    """Each `forge_` method spoils a true history in one way, and returns what should be found."""

    def __init__(self, records):
        others = {"pods-b", "trucks-b"}  # Judging them again would only take time.
        self.records = [r for r in records if r["kind"] != "incident" or r["id"] not in others]

    def all(self, kind, **facts):
        return [r for r in self.records if r["kind"] == kind and facts.items() <= r.items()]

    def own(self, record):
        """A copy to change, in the record's place."""
        index = next(index for index, each in enumerate(self.records) if each is record)
        self.records[index] = copy.deepcopy(record)
        return self.records[index]

    def plans(self, incident):
        """The content records of those that were seen, by version, up to the final one."""
        seen = {record["content"] for record in self.all("seen")}
        final = {record["content"] for record in self.all("final")}
        found = [r for r in self.all("content") if r["plan"]["incident"] == incident]
        found = sorted(
            (r for r in found if r["number"] in seen), key=lambda r: r["plan"]["version"]
        )
        return found[: 1 + next(i for i, record in enumerate(found) if record["number"] in final)]

    def final(self, incident):
        return self.own(self.plans(incident)[-1])["plan"]

    def stored(self, kind):
        entries = self.all("journal", incident="trucks-a")
        return next(r for r in entries if r.get("event", {}).get("type") == kind)

    def forge_a_gap_in_the_journal(self):
        gone = self.stored("position")["event"]
        self.records = [r for r in self.records if r["kind"] != "journal" or r.get("event") != gone]
        return "lost", "is not in the journal"

    def forge_a_changed_event(self):
        self.own(self.stored("position"))["event"]["lat"] += 1
        return "lost", "not stored as it was sent"

    def forge_a_gap_in_the_list(self):
        self.own(self.all("listed")[0])["ids"].pop()
        return "lost", "is not listed"

    def forge_a_repeat_in_the_list(self):
        ids = self.own(self.all("listed")[0])["ids"]
        ids.append(ids[0])
        return "twice", "listed 2 times"

    def forge_a_visit_lost_from_the_state(self):
        self.final("trucks-a")["delivery"]["delivered"] -= 1
        return "lost", "the final plan lacks {'delivered': 1}"

    def forge_a_closure_lost_from_the_state(self):
        self.final("pods-a")["closed_roads"].append("up00")
        return "lost", "wrong about ['up00']"

    def forge_a_loss_that_was_made_good(self):
        self.own(self.plans("trucks-a")[-2])["plan"]["delivery"]["delivered"] = 0
        return "lost", "has forgotten"

    def forge_a_request_counted_twice(self):
        self.final("pods-a")["pods"]["assignments"][0]["people"] += 1
        return "twice", "counts too many"

    def forge_a_second_content(self):
        plan = self.plans("pods-a")[-1]["plan"] | {"cause": "Another."}
        self.records.append({"kind": "content", "number": -1, "plan": plan})
        self.records.append({"kind": "seen", "via": "http", "content": -1, "asked": 0, "at": 1e12})
        return "one content", "has two contents"

    def forge_a_plan_that_was_never_stored(self):
        number = self.plans("pods-a")[-1]["number"]
        self.records = [
            r for r in self.records if r["kind"] != "journal" or r.get("content") != number
        ]
        return "one content", "is not in the journal"

    def forge_a_falling_version(self):
        stale = {"content": self.plans("pods-a")[0]["number"], "asked": 1e12, "at": 1e12}
        self.records.append({"kind": "seen", "via": "http"} | stale)
        return "versions", "HTTP gave"

    def forge_versions_out_of_order_on_the_topic(self):
        early = {"content": self.plans("pods-a")[1]["number"], "at": 1e12}
        self.records.insert(0, {"kind": "seen", "via": "topic"} | early)
        return "versions", "the topic goes from v0 to v2"

    def forge_an_early_end_of_the_topic(self):
        kept = {record["number"] for record in self.plans("pods-a")[:-1]}
        self.records = [r for r in self.records if r.get("via") != "topic" or r["content"] in kept]
        return "versions", "pods-a: the topic ends"

    def forge_a_pod_that_is_proposed_again(self):
        for site in self.final("pods-a")["pods"]["sites"]:
            site |= {"state": "proposed", "commits_at": "2999-01-01T00:00:00Z"}
        return "commitments", "drops POD"

    def forge_a_forgotten_promise(self):
        self.final("pods-a")["pods"]["promises"].clear()
        return "commitments", "the promises of"

    def forge_a_promise_not_kept(self):
        for row in self.final("pods-a")["pods"]["assignments"]:
            row["site"] = "yard"
        return "commitments", "the assignments of"

    def forge_a_proposal_on_the_topic_that_does_not_commit(self):
        plan = self.own(self.plans("pods-a")[0])["plan"]
        site = {"site": "s9", "opens_day": 1, "state": "proposed", "commits_at": plan["as_of"]}
        plan["pods"]["sites"].append(site)
        return "commitments", "v2 drops POD s9"

    def close_a_road_in_use(self):
        """Returns the last plan that drives on a road, and a report that closed it just before."""
        roads = self.all("incident", id="trucks-a")[0]["roads"]
        plan, road = next(
            (record["plan"], road)
            for record in reversed(self.plans("trucks-a"))
            for route in record["plan"]["routes"]
            for stop in route["stops"]
            for road in (roads_driven(stop["path"], roads) if "path" in stop else ())
            if road.startswith("up")
        )
        at = seconds(plan["as_of"]) - 0.01
        event = {
            "id": "x",
            "incident": "trucks-a",
            "type": "road",
            "road": road,
            "status": "closed",
        }
        event["time"] = datetime.fromtimestamp(at, UTC).isoformat()
        self.records.append({"kind": "sent", "at": at, "event": event})
        return plan, self.records[-1]

    def forge_a_route_over_a_closure_in_the_journal(self):
        plan, sent = self.close_a_road_in_use()
        entry = {
            "incident": "trucks-a",
            "position": plan["journal_position"],
            "event": sent["event"],
        }
        self.records.append({"kind": "journal"} | entry)
        return "closed road", f"v{plan['version']} sends"

    def forge_a_route_over_an_acknowledged_closure(self):
        plan, sent = self.close_a_road_in_use()
        self.records.append({"kind": "acknowledged", "via": "http", "at": sent["at"], "ids": ["x"]})
        return "closed road", f"v{plan['version']} sends"

    def forge_a_trip_shorter_than_the_open_roads(self):
        max(self.final("pods-a")["pods"]["assignments"], key=lambda row: row["km"])["km"] -= 0.2
        return "closed road", "but open roads take"

    def forge_a_service_that_stayed_down(self):
        self.records.append({"kind": "fault", "at": 0, "problem": "it did not recover"})
        return "recovery", "did not recover"

    def forge_a_run_that_saw_nothing(self):
        self.records = self.all("incident")
        return "evidence", "nothing that is seen"


@pytest.mark.parametrize("name", [name for name in vars(Forger) if name.startswith("forge_")])
def test_the_verifier_finds_a_forgery(history_of, name):
    forger = Forger(history_of("two workers" if "topic" in name else "embedded"))
    promise, words = getattr(forger, name)()
    assert any(v.promise == promise and words in v.text for v in verify(forger.records))
