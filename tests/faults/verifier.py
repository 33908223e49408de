"""Judges a history against each promise. It imports nothing of the service.

It relies on three facts about the generated incidents: every counted report adds to a total, no
POD is ever lost, and closures never cut a place off. So nothing may ever release a commitment.
"""

import heapq
import math
import re
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from datetime import datetime
from itertools import accumulate, pairwise
from typing import NamedTuple

_ROUNDING_KM = 0.051


class Violation(NamedTuple):
    promise: str
    text: str
    at: float


def verify(records):
    by_kind = defaultdict(list)
    for record in records:
        by_kind[record["kind"]].append(record)
    found = [Violation("recovery", r["problem"], r["at"]) for r in records if "problem" in r]
    if not by_kind["incident"]:
        found.append(Violation("evidence", "the history has no incident", 0))
    for incident in by_kind["incident"]:
        history = _IncidentHistory(incident, by_kind)
        for check in _evidence, _events, _totals, _versions, _commitments, _closed_roads:
            found += [v._replace(text=f"{incident['id']}: {v.text}") for v in check(history)]
    return found


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def counted(event):
    """The total that an event adds to, if any, and by how much."""
    if event["type"] == "demand" and "request" in event:
        return event["place"], event["people"]
    if event["type"] == "visit" and event["action"] == "deliver":
        return "delivered", event["people"]
    return None


def totals_in(plan):
    if "delivery" in plan:
        return Counter(delivered=plan["delivery"]["delivered"])
    totals = Counter()
    for row in plan["pods"]["assignments"] + plan["unserved"]:
        totals[row["place"]] += row["people"]
    return totals


def roads_driven(path, roads):
    """Reads a leg's `path`: the first arc, where it starts and ends, and then the turns."""
    names, tails = list(roads), [end for road in roads.values() for end in road["ends"]]
    _, first, start, end, *turns = path.split()
    arcs = [int(first)]
    for turn in re.findall(r"\d", "".join(turns)):
        leaving = [arc for arc, tail in enumerate(tails) if tail == tails[arcs[-1] ^ 1]]
        arcs.append(leaving[int(turn)])
    spans = [[arc % 2, 1 - arc % 2] for arc in arcs]
    spans[0][0], spans[-1][1] = float(start), float(end)
    return [names[arc // 2] for arc, (a, b) in zip(arcs, spans, strict=True) if a != b]


def shortest_ways(origin, roads, closed):
    """By junction: the km from the origin, and the roads on the way."""
    ways, frontier = {}, [(0, origin, ())]
    while frontier:
        km, junction, way = heapq.heappop(frontier)
        if junction not in ways:
            ways[junction] = km, way
            for name, road in roads.items():
                if junction in road["ends"] and name not in closed:
                    other = road["ends"][road["ends"][0] == junction]
                    heapq.heappush(frontier, (km + road["km"], other, (*way, name)))
    return ways


class _IncidentHistory:
    """The records of one incident."""

    def __init__(self, incident, by_kind):
        name, self.roads, self.spots = incident["id"], incident["roads"], incident["spots"]
        self.plans = {
            r["number"]: r["plan"] for r in by_kind["content"] if r["plan"]["incident"] == name
        }
        self.sent = {r["event"]["id"]: r for r in by_kind["sent"] if r["event"]["incident"] == name}
        self.acknowledged, self.journaled_by = {}, {}
        for record in by_kind["acknowledged"]:
            for event_id in self.sent.keys() & record["ids"]:
                self.acknowledged.setdefault(event_id, record["at"])
                if record["via"] == "http":
                    self.journaled_by.setdefault(event_id, record["at"])
        entries = (r for r in by_kind["journal"] if r["incident"] == name)
        self.journal = sorted(entries, key=lambda r: r["position"])
        self.positions = {}
        for record in self.journal:
            if "event" in record:
                self.positions.setdefault(record["event"]["id"], record["position"])
        self.seen = [r for r in by_kind["seen"] if r["content"] in self.plans]
        self.final = next((r for r in by_kind["final"] if r["content"] in self.plans), None)
        self.listed = next((r for r in by_kind["listed"] if r["incident"] == name), None)
        self.has_topic = any(r["via"] == "topic" for r in by_kind["seen"])

        first_seen = {}
        for record in sorted(self.seen + [self.final] * bool(self.final), key=lambda r: r["at"]):
            first_seen.setdefault(record["content"], record["at"])
        self.published = sorted(
            ((self.plans[content], at) for content, at in first_seen.items()),
            key=lambda pair: pair[0]["version"],
        )

    def journaled(self):
        """Each event once, as it was sent, with its position."""
        return [(at, self.sent[i]["event"]) for i, at in self.positions.items() if i in self.sent]

    def closed_by_the_journal(self):
        """A function from a position to the roads that are closed there."""
        positions, states, latest = [-math.inf], [set()], {}
        for position, event in self.journaled():
            if event["type"] == "road":
                report = seconds(event["time"]), event["id"], event["status"]
                latest[event["road"]] = max(report, latest.get(event["road"], report))
                positions.append(position)
                states.append({road for road, (*_, status) in latest.items() if status == "closed"})
        return lambda position: states[bisect_right(positions, position) - 1]


def _evidence(history):
    for name in "acknowledged", "journal", "seen", "final", "listed":
        if not getattr(history, name):
            yield Violation("evidence", f"the history has nothing that is {name}", math.inf)


def _events(history):
    listed = Counter(history.listed["ids"] if history.listed else ())
    for event_id, at in history.acknowledged.items():
        if event_id not in history.positions:
            yield Violation("lost", f"{event_id} was acknowledged, and is not in the journal", at)
        elif history.listed and not listed[event_id]:
            yield Violation("lost", f"{event_id} was acknowledged, and is not listed", at)
        if listed[event_id] > 1:
            yield Violation("twice", f"{event_id} is listed {listed[event_id]} times", at)
    for record in history.journal:
        if stored := record.get("event"):
            sent = history.sent.get(stored["id"], {"event": {"id": None}, "at": math.inf})
            same = {k: stored.get(k) for k in sent["event"]} | {"time": seconds(stored["time"])}
            if same != sent["event"] | {"time": seconds(sent["event"].get("time", stored["time"]))}:
                yield Violation("lost", f"{stored['id']} is not stored as it was sent", sent["at"])


def _totals(history):
    """A plan may lag behind the journal, but never run ahead. The final one must be exact."""
    steps = [(p, Counter(dict([adds]))) for p, e in history.journaled() if (adds := counted(e))]
    positions = [position for position, _ in steps]
    due = list(accumulate((adds for _, adds in steps), initial=Counter()))
    for plan, at in history.published:
        if extra := totals_in(plan) - due[bisect_right(positions, plan["journal_position"])]:
            yield Violation("twice", f"v{plan['version']} counts too many: {dict(extra)}", at)
    for (before, _), (plan, at) in pairwise(history.published):
        if gone := totals_in(before) - totals_in(plan):
            yield Violation("lost", f"v{plan['version']} has forgotten {dict(gone)}", at)
    if history.final:
        plan, at = history.plans[history.final["content"]], history.final["at"]
        if missing := due[-1] - totals_in(plan):
            yield Violation("lost", f"the final plan lacks {dict(missing)}", at)
        if wrong := history.closed_by_the_journal()(math.inf) ^ set(plan["closed_roads"]):
            yield Violation("lost", f"the final plan is wrong about {sorted(wrong)}", at)


def _versions(history):
    def version(record):
        return history.plans[record["content"]]["version"]

    for (before, _), (plan, at) in pairwise(history.published):
        if plan["version"] == before["version"] and plan != before:
            yield Violation("one content", f"v{plan['version']} has two contents", at)
    stored = defaultdict(list)
    for record in history.journal:
        if "content" in record:
            stored[version(record)].append(history.plans[record["content"]])
    for plan, at in history.published:
        if plan not in stored[plan["version"]]:
            yield Violation("one content", f"v{plan['version']} is not in the journal", at)

    answers = sorted((r for r in history.seen if r["via"] == "http"), key=lambda r: r["at"])
    times, highest = [r["at"] for r in answers], [0, *accumulate(map(version, answers), max)]
    for record in answers:
        if version(record) < (known := highest[bisect_left(times, record["asked"])]):
            text = f"HTTP gave v{version(record)} to a request made after v{known} was seen"
            yield Violation("versions", text, record["at"])

    newest = 0
    for record in history.seen:
        if record["via"] == "topic":
            if version(record) > newest + 1:
                text = f"the topic goes from v{newest} to v{version(record)}"
                yield Violation("versions", text, record["at"])
            newest = max(newest, version(record))
    if history.has_topic and history.final and newest < version(history.final):
        text = f"the topic ends at v{newest}, before v{version(history.final)}"
        yield Violation("versions", text, history.final["at"])


def _commitments(history):
    for (before, _), (plan, at) in pairwise(history.published):
        if "pods" not in before:
            continue
        # Over a gap in what was seen, a proposal may have been withdrawn in time.
        now = seconds(plan["as_of"]) if plan["version"] == before["version"] + 1 else -math.inf
        old, new = before["pods"], plan["pods"]
        running = {
            (row["site"], row["opens_day"]) for row in new["sites"] if row["state"] == "open"
        }
        for row in old["sites"]:
            firm = row["state"] == "open" or seconds(row["commits_at"]) <= now
            if firm and (row["site"], row["opens_day"]) not in running:
                yield Violation("commitments", f"v{plan['version']} drops POD {row['site']}", at)
        matured = [
            r for r in old["assignments"] if "commits_at" in r and seconds(r["commits_at"]) <= now
        ]
        for section in "promises", "assignments":
            kept = Counter({(row["place"], row["site"]): row["people"] for row in new[section]})
            for row in old["promises"] + matured:
                if kept[row["place"], row["site"]] < row["people"]:
                    text = (
                        f"the {section} of v{plan['version']} break the promise to {row['place']}"
                    )
                    yield Violation("commitments", text, at)


def _closed_roads(history):
    """Known: in the journal that the plan was solved from, or given a 202 before its `as_of`."""
    closed_at, reports, ways = history.closed_by_the_journal(), defaultdict(list), {}
    for record in history.sent.values():
        if record["event"]["type"] == "road":
            reports[record["event"]["road"]].append(record)
    for plan, at in history.published:
        closed, as_of = set(closed_at(plan["journal_position"])), seconds(plan["as_of"])
        for road, records in reports.items():
            last = next((r["event"] for r in reversed(records) if r["at"] <= at), None)
            if (
                last
                and last["status"] == "closed"
                and history.journaled_by.get(last["id"], as_of) < as_of
            ):
                closed.add(road)
        for route in plan["routes"]:
            driven = {
                road
                for stop in route["stops"]
                if "path" in stop
                for road in roads_driven(stop["path"], history.roads)
            }
            if driven & closed:
                text = f"v{plan['version']} sends {route['vehicle']} over {sorted(driven & closed)}"
                yield Violation("closed road", text, at)
        for row in plan.get("pods", {}).get("assignments", ()):
            if (key := (history.spots[row["site"]], frozenset(closed))) not in ways:
                ways[key] = shortest_ways(key[0], history.roads, closed)
            km, _ = ways[key][history.spots[row["place"]]]
            if row["km"] < km - _ROUNDING_KM:
                text = (
                    f"v{plan['version']} gives {row['place']} {row['km']} km, but open roads take"
                )
                yield Violation("closed road", f"{text} {km:.1f}", at)
