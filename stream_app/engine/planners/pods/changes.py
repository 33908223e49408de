"""How one POD plan differs from the one before, in plain sentences."""

from collections.abc import Iterator

from schemas.incident import Incident
from schemas.plan import Change, Plan, PodPlan, Unserved
from stream_app.engine.wording import count, label, people


def pod_changes(incident: Incident, before: Plan | None, after: Plan) -> Iterator[Change]:
    old, new = (before and before.pods) or PodPlan(), after.pods or PodPlan()
    yield from _sites(incident, old, new)
    yield from _promises(incident, old, new)
    yield from _assignments(incident, old, new)
    yield from _unserved(incident, _short(before), _short(after))


def _short(plan: Plan | None) -> dict[str, Unserved]:
    return {row.place: row for row in (plan.unserved if plan else ()) if row.need == "pod"}


def _sites(incident: Incident, old: PodPlan, new: PodPlan) -> Iterator[Change]:
    was, now = ({site.site: site for site in pods.sites} for pods in (old, new))
    was_out, now_out = ({site.site for site in pods.suspended} for pods in (old, new))
    for site in sorted(was.keys() | now.keys()):
        first, second = was.get(site), now.get(site)
        if second is None and site in now_out:
            kind, text = "site_suspended", "can no longer be used"
        elif second is None:
            kind, text = "site_withdrawn", "is no longer proposed"
        elif site in was_out:
            kind, text = "site_resumed", "is back in use"
        elif second.state == "open" and (first is None or first.state != "open"):
            kind, text = "site_opened", f"is committed to open on day {second.opens_day}"
        elif first is None or first.opens_day != second.opens_day:
            kind, text = "site_proposed", f"is proposed for day {second.opens_day}"
            text += f", not day {first.opens_day}" if first else ""
        elif first.capacity != second.capacity:
            kind, text = "site_capacity", f"now takes {people(second.capacity)} a day"
        else:
            continue
        yield Change(kind=kind, site=site, text=f"{label(incident.sites, site)} {text}.")


def _promises(incident: Incident, old: PodPlan, new: PodPlan) -> Iterator[Change]:
    was, now = ({row.place: row for row in pods.promises} for pods in (old, new))
    usable = {site.site for site in new.sites}
    for place, promise in was.items():
        if place not in now or now[place].site != promise.site:
            why = "is out of reach" if promise.site in usable else "can no longer be used"
            yield Change(
                kind="promise_released",
                place=place,
                site=promise.site,
                text=f"The promise to {label(incident.places, place)} is released: "
                f"{label(incident.sites, promise.site)} {why}.",
            )
    if made := [promise for place, promise in now.items() if promise != was.get(place)]:
        number = people(sum(promise.people for promise in made))
        yield Change(
            kind="promises_made", text=f"Promised: {number} in {count(len(made), 'place')}."
        )


def _assignments(incident: Incident, old: PodPlan, new: PodPlan) -> Iterator[Change]:
    was, now = ({row.place: row for row in pods.assignments} for pods in (old, new))
    for place in sorted(was.keys() | now.keys()):
        first, second = was.get(place), now.get(place)
        site = (second or was[place]).site
        if (
            first
            and second
            and (first.site, first.people, first.km) == (site, second.people, second.km)
        ):
            continue
        name = label(incident.sites, site)
        if second is None:
            kind, text = "unassigned", f"nobody goes to {name} now"
        elif first is None:
            kind, text = "assigned", f"{people(second.people)} to {name}, {second.km:g} km"
        elif first.site != site:
            kind = "reassigned"
            text = f"{people(second.people)} to {name}, not {label(incident.sites, first.site)}"
        elif first.people != second.people:
            kind, text = "served", f"{people(second.people)} to {name}, not {first.people:,}"
        else:
            kind, text = "trip", f"the trip to {name} is {second.km:g} km, not {first.km:g}"
        yield Change(
            kind=kind, place=place, site=site, text=f"{label(incident.places, place)}: {text}."
        )


def _unserved(
    incident: Incident, was: dict[str, Unserved], now: dict[str, Unserved]
) -> Iterator[Change]:
    for place, row in now.items():
        if (old := was.get(place)) is None or row != old:
            newly_stranded = row.reason in ("cut_off", "too_far") and (
                not old or old.reason != row.reason
            )
            yield Change(
                kind=row.reason if newly_stranded else "unserved",
                place=place,
                text=f"{label(incident.places, place)}: {people(row.people)} unserved. "
                + row.detail,
            )
    for place in sorted(was.keys() - now.keys()):
        text = f"{label(incident.places, place)}: nobody is left unserved."
        yield Change(kind="unserved_cleared", place=place, text=text)
