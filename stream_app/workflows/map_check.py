"""What is wrong with an incident's map before anything is reported."""

from collections.abc import Iterator

from schemas.incident import Incident
from schemas.plan import Notice
from schemas.profile import CAR, Profile
from schemas.road_map import Conditions
from solvers.roads.joining import Joiner
from stream_app.checks.graph import Graph
from stream_app.state.timed_limits import TimedLimits
from stream_app.state.wording import count

_MOST_TAGS_SHOWN = 20


def cut_off(incident: Incident) -> dict[str, list[str]]:
    """The places and sites that each sort of vehicle cannot reach, by words for those vehicles.

    A place needs a way to a site and back. A site needs one to a place or to another site.
    """
    if not incident.roads:
        return {}
    start = incident.settings.start
    conditions = Conditions(timed=TimedLimits(incident).at(start).still_at(start))
    spots = [*incident.places.values(), *incident.sites.values()]
    anchors, places = Joiner(incident).anchors(spots), len(incident.places)
    found = {}
    for who, profile in _users(incident).items():
        graph = Graph(incident.roads, conditions, profile, filter(None, anchors))
        islands = graph.islands()
        own = [islands[graph.node(anchor)] if anchor else None for anchor in anchors]
        with_sites, with_places = set(own[places:]) - {None}, set(own[:places]) - {None}
        lost = [index for index in range(places) if own[index] not in with_sites]
        lost += (
            index
            for index, island in enumerate(own[places:], start=places)
            if island is None or (island not in with_places and own[places:].count(island) == 1)
        )
        if lost:
            found[who] = [spots[index].id for index in lost]
    return found


def map_notices(incident: Incident) -> Iterator[Notice]:
    """Each notice lists every id in its text, since this is where a user asks for them."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for who, ids in cut_off(incident).items():
        groups.setdefault(tuple(ids), []).append(who)
    for lost, users in groups.items():
        text = f"On the undamaged map, these are cut off for {' and '.join(users)}: "
        yield Notice(kind="cut_off_on_map", text=f"{text}{', '.join(lost)}.", ids=lost)
    if unread := incident.roads.unread:
        total = count(sum(each.places for each in unread), "restriction")
        lines = [f"{e.tag} ({e.places:,}, as on {e.example})" for e in unread[:_MOST_TAGS_SHOWN]]
        lines += ["and others, which --json lists"] * (len(unread) > _MOST_TAGS_SHOWN)
        text = f"The map has {total} that could not be read: {'; '.join(lines)}."
        yield Notice(kind="unread_restrictions", text=text)


def _users(incident: Incident) -> dict[str, Profile]:
    profiles = sorted({incident.profile(vehicle) for vehicle in incident.vehicles.values()})
    users = {
        f"a {each.tonnes:g} tonne {each.kind.replace('_', '-')} of {each.height_m:g} m": each
        for each in profiles
    }
    settings = incident.settings
    return {"cars": CAR} | users if settings.pods or settings.shelters or not users else users
