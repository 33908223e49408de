"""The sites that the public may be told of. Nothing else of a plan gets past this file."""

from collections import defaultdict
from typing import Literal, NamedTuple

from stream_app.phones.situations import Current

Kind = Literal["pod", "shelter"]


class OpenSite(NamedTuple):
    id: str
    kind: Kind
    name: str
    address: str | None
    hours: str | None
    lat: float
    lon: float


def open_sites(current: Current) -> list[OpenSite]:
    """The PODs that are committed and run today, and the shelters that have received kits."""
    incident, plan, situation = current
    kinds: dict[str, Kind] = {}
    for pod in plan.pods.sites if plan.pods else ():
        if pod.state == "open" and pod.opens_day <= plan.day:
            kinds[pod.site] = "pod"
    for shelter in plan.shelters.sites if plan.shelters else ():
        if shelter.delivered:
            kinds[shelter.site] = "shelter"
    sites = (incident.sites[name] for name in kinds.keys() & incident.sites.keys())
    found = (
        OpenSite(s.id, kinds[s.id], s.name or s.id, s.address, s.hours, s.lat, s.lon)
        for s in sites
        if s.id not in situation.unusable_sites
    )
    return sorted(found, key=lambda site: (site.kind, site.name, site.id))


class Shares(NamedTuple):
    """Whom the plan sends where."""

    pods: dict[str, list[str]]
    """Each place's PODs, with the one that serves most of its people first."""
    shelters: dict[str, list[str]]
    """Each zone's shelters."""

    @classmethod
    def of(cls, current: Current) -> "Shares":
        plan, pods, shelters = current.plan, defaultdict(list), defaultdict(list)
        for share in sorted(plan.pods.assignments if plan.pods else (), key=lambda a: -a.people):
            if share.people:
                pods[share.place].append(share.site)
        for shelter in plan.shelters.sites if plan.shelters else ():
            for zone in shelter.zone, *(shelter.guests or ()):
                shelters[zone].append(shelter.site)
        return cls(dict(pods), dict(shelters))
