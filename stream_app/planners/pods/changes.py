"""How one POD plan differs from the one before, in plain sentences."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from schemas.incident import Incident
from schemas.plan import Assignment, Change, Plan, PodPlan, Unserved
from stream_app.planners.pods.commitments import pods_in
from stream_app.planners.published import unserved_in
from stream_app.state.wording import count, label, people


def changes(incident: Incident, before: Plan | None, after: Plan) -> Iterator[Change]:
    old, new = pods_in(before), pods_in(after)
    yield from _sites(incident, old, new)
    yield from _promises(incident, old, new, after.as_of)
    yield from _assignments(incident, old, new)
    yield from _unserved(incident, unserved_in(before, "pod"), unserved_in(after, "pod"))


def _sites(incident: Incident, old: PodPlan, new: PodPlan) -> Iterator[Change]:
    was, now = ({site.site: site for site in pods.sites} for pods in (old, new))
    suspended = {site.site for site in new.suspended}
    stopped = {site.site for site in new.suspended if site not in old.suspended}
    stopped |= suspended & {site.site for site in old.sites if site.state == "open"}
    for site in sorted(was.keys() | now.keys()):
        earlier, later = was.get(site), now.get(site)
        if later is None and site in stopped:
            kind, text = "site_suspended", "can no longer be used"
        elif later is None:
            kind, text = "site_withdrawn", "is no longer proposed"
        elif earlier is None and site in suspended:
            kind, text = "site_resumed", f"can be used again, from day {later.opens_day}"
        elif later.state == "open" and (earlier is None or earlier.state != "open"):
            kind, text = "site_opened", f"is committed to open on day {later.opens_day}"
        elif earlier and earlier.state == "open" and later.state == "proposed":
            kind, text = "site_unapproved", "is a proposal again"
        elif earlier and later.state == "open" and earlier.opens_day != later.opens_day:
            kind, text = "site_opened", f"opens on day {later.opens_day}, not {earlier.opens_day}"
        elif earlier is None or earlier.opens_day != later.opens_day:
            kind, text = "site_proposed", f"is proposed for day {later.opens_day}"
            text += f", not day {earlier.opens_day}" if earlier else ""
        elif earlier.capacity != later.capacity:
            kind, text = "site_capacity", f"now takes {people(later.capacity)} a day"
        else:
            continue
        yield Change(kind=kind, site=site, text=f"{label(incident.sites, site)} {text}.")


def _promises(incident: Incident, old: PodPlan, new: PodPlan, as_of: datetime) -> Iterator[Change]:
    pins = [row for row in new.assignments if row.pinned]
    pinned_to = {row.site for row in pins}
    displaced = {row.place for row in pins} | {p.place for p in old.promises if p.site in pinned_to}
    was, now = ({(row.place, row.site): row for row in pods.promises} for pods in (old, new))
    capacity = {site.site: site.capacity for site in new.sites}
    proposed = {site.site for site in new.sites if site.state == "proposed"}
    # These have become promises by the clock, though no plan has listed them as such.
    due = [(r.place, r.site) for r in old.assignments if r.commits_at and r.commits_at <= as_of]
    for place, site in dict.fromkeys([*was, *due]):
        if (place, site) not in now:
            why = "is out of reach"
            if site not in capacity or place not in incident.places:
                why = "can no longer serve it"
            elif site in proposed:
                why = "is a proposal again"
            elif place in displaced:
                why = "gives way to an operator's pin"
            elif capacity[site] < sum(row.people for row in old.promises if row.site == site):
                why = "has lost capacity, or is out of reach"
            yield Change(
                kind="promise_released",
                place=place,
                site=site,
                text=f"The promise to {label(incident.places, place)} is released: "
                f"{label(incident.sites, site)} {why}.",
            )
    if made := [promise for pair, promise in now.items() if promise != was.get(pair)]:
        number = people(sum(promise.people for promise in made))
        places = count(len({promise.place for promise in made}), "place")
        yield Change(kind="promises_made", text=f"Promised: {number} in {places}.")


def _paired(old: PodPlan, new: PodPlan) -> Iterator[tuple[Assignment | None, Assignment | None]]:
    """Each assignment with the one before it: at the same site, or else of the same place."""
    was = {(row.place, row.site): row for row in old.assignments}
    now = {(row.place, row.site) for row in new.assignments}
    left = defaultdict[str, list[Assignment]](list)
    for pair, row in was.items():
        if pair not in now:
            left[row.place].append(row)
    for row in new.assignments:
        same = was.get((row.place, row.site))
        yield same or (left[row.place].pop() if left[row.place] else None), row
    yield from ((row, None) for rows in left.values() for row in rows)


def _assignments(incident: Incident, old: PodPlan, new: PodPlan) -> Iterator[Change]:
    for earlier, later in _paired(old, new):
        row = later or earlier
        assert row is not None
        place, site = row.place, row.site
        name = label(incident.sites, site)
        if later is None:
            kind, text = "unassigned", f"nobody goes to {name} now"
        elif earlier is None:
            kind, text = "assigned", f"{people(later.people)} to {name}, {later.km:g} km"
        elif earlier.site != site:
            kind = "reassigned"
            text = f"{people(later.people)} to {name}, not {label(incident.sites, earlier.site)}"
        elif earlier.people != later.people:
            kind, text = "served", f"{people(later.people)} to {name}, not {earlier.people:,}"
        elif earlier.km != later.km:
            kind, text = "trip", f"the trip to {name} is {later.km:g} km, not {earlier.km:g}"
        else:
            continue
        yield Change(
            kind=kind, place=place, site=site, text=f"{label(incident.places, place)}: {text}."
        )


def _unserved(
    incident: Incident, was: dict[str, Unserved], now: dict[str, Unserved]
) -> Iterator[Change]:
    for place, row in now.items():
        if row != (old := was.get(place)):
            is_new_reason = old is None or old.reason != row.reason
            is_newly_stranded = is_new_reason and row.reason in ("cut_off", "too_far")
            text = f"{label(incident.places, place)}: {people(row.people)} unserved. {row.detail}"
            kind = row.reason if is_newly_stranded else "unserved"
            yield Change(kind=kind, place=place, text=text)
    for place in sorted(was.keys() - now.keys()):
        text = f"{label(incident.places, place)}: nobody is left unserved."
        yield Change(kind="unserved_cleared", place=place, text=text)
