"""Judges plans from the incident and the events alone, with none of the product's logic."""

import heapq
import math
from collections import Counter, defaultdict

from schemas.incident import Road


def straight_roads(incident):
    """The rows of roads.csv again."""
    roads = incident.roads
    return [
        Road(
            id=roads.ids[n], from_lat=a[0], from_lon=a[1], to_lat=b[0], to_lon=b[1],
            km=roads.km[n], oneway=bool(roads.oneway[n]), bridge=roads.bridges[n] or None,
        )
        for n, (a, b) in enumerate(roads.junctions[roads.ends].tolist())
    ]  # fmt: skip


def road_km(roads, start, backwards=False):
    """Plain Dijkstra from one junction."""
    arcs = defaultdict(list)
    for road in roads:
        ends = [(road.from_lat, road.from_lon), (road.to_lat, road.to_lon)][
            :: -1 if backwards else 1
        ]
        arcs[ends[0]].append((ends[1], road.km))
        if not road.oneway:
            arcs[ends[1]].append((ends[0], road.km))
    done, heap = {}, [(0.0, start)]
    while heap:
        km, junction = heapq.heappop(heap)
        if junction not in done:
            done[junction] = km
            for other, length in arcs[junction]:
                heapq.heappush(heap, (km + length, other))
    return defaultdict(lambda: math.inf, done)


def _judge_kept_pods(incident, known, yesterday, today, needed, counted):
    capacity = min(site.capacity for site in incident.sites.values())
    too_large = {e.place for e in known if e.type == "demand" and e.people > capacity}
    assert {p for p, n in Counter(place for place, _ in today).items() if n > 1} <= too_large
    for (place, site), people in yesterday.items():
        if place in too_large:
            assert today.get((place, site), 0) >= people or counted[place] == needed[place]
        else:
            assert today.get((place, site), 0) >= min(people, needed[place])


def judge_days(incident, events, plans, keeps_pod=False):
    """Checks each day's last plan, for a log with no lost sites and no closures after day 1.

    `keeps_pod` asks for the paper's rule. Otherwise nobody may go without while there is room.

    Returns the share of all demand that was served.
    """
    assert [plan.version for plan in plans] == list(range(1, len(plans) + 1))
    settings, opened, yesterday, had, totals = incident.settings.pods, {}, {}, {}, Counter()
    for day, plan in {plan.day: plan for plan in plans}.items():
        known = [e for e in events if (e.time - incident.settings.start).days < day]
        needed = {e.place: e.people for e in known if e.type == "demand"}
        status = {e.bridge: e.status for e in known if e.type == "bridge"}
        closed = {bridge for bridge, state in status.items() if state == "closed"}
        cut = {incident.bridges[bridge].road for bridge in closed}
        roads = [r for r in straight_roads(incident) if r.bridge not in closed and r.id not in cut]

        running = {s.site: s.opens_day for s in plan.pods.sites if s.opens_day <= day}
        assert running == opened | dict.fromkeys(running.keys() - opened.keys(), day)
        opened = running
        days_run = sum(incident.settings.days - first + 1 for first in opened.values())
        assert settings.open_cost * len(opened) + settings.daily_cost * days_run <= settings.budget

        spots = {s: (incident.sites[s].lat, incident.sites[s].lon) for s in opened}
        km = {site: road_km(roads, spot) for site, spot in spots.items()}
        today = {(row.place, row.site): row.people for row in plan.pods.assignments}
        assert len(today) == len(plan.pods.assignments)
        load, counted = Counter(), Counter()
        for (place, site), people in today.items():
            spot = incident.places[place]
            assert km[site][spot.lat, spot.lon] <= settings.max_km + 1e-6
            load[site] += people
            counted[place] += people
        assert all(load[site] <= incident.sites[site].capacity for site in load)
        assert all(counted[place] >= min(n, needed[place]) for place, n in had.items())
        if keeps_pod:
            _judge_kept_pods(incident, known, yesterday, today, needed, counted)
        else:
            with_room = [site for site in opened if load[site] < incident.sites[site].capacity]
            for spot in (incident.places[place] for place in Counter(needed) - counted):
                assert all(km[site][spot.lat, spot.lon] > settings.max_km for site in with_room)
        yesterday, had = today, counted.copy()

        counted += Counter({row.place: row.people for row in plan.unserved})
        assert counted == +Counter(needed)
        totals += Counter(served=load.total(), demand=sum(needed.values()))
    return totals["served"] / totals["demand"]
