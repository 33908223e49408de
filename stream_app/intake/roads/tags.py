"""What OpenStreetMap's tags say about driving along a way, through a node or round a turn."""

import math
from collections.abc import Collection, Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

from schemas.road_map import Divider
from schemas.road_rules import Limit, Rules, Trait
from stream_app.intake.roads import units
from stream_app.intake.roads.clauses import (
    AVOID,
    BAR,
    MEASURES,
    OPEN,
    SUBJECTS,
    Clause,
    read_clauses,
)
from stream_app.intake.roads.limits import Verdicts
from stream_app.intake.roads.profiles import MODES
from stream_app.intake.roads.streets import (
    NO,
    STREET_KMH,
    YES,
    Figures,
    Tags,
    is_reversed,
    is_street,
    is_tunnel,
    street_figures,
)

_MINOR_KMH = {"service": 15, "track": 15}
_PATHS = {"pedestrian", "busway", "footway", "cycleway", "path", "bridleway"}
_PATH_KMH, _FERRY_KMH = 10, 15
_TRACK_KMH = {"grade1": 25, "grade2": 20, "grade3": 15, "grade4": 10, "grade5": 8}
_TOP_KMH = {
    "surface": {
        **dict.fromkeys(("unpaved", "gravel", "pebblestone", "cobblestone"), 40),
        **dict.fromkeys(("dirt", "earth", "ground", "grass"), 30),
        **dict.fromkeys(("sand", "mud"), 15),
    },
    "smoothness": {"bad": 30, "very_bad": 20, "horrible": 10, "very_horrible": 5},
    "ford": {"yes": 10},
}
_OUT_OF_USE = ("abandoned", "disused", "ruins")
_DESTROYED = {"collapsed", "destroyed", "washed_out", "demolished", "removed", "ruins"}
_BLOCKED = _DESTROYED | {"impassable", "closed", "blocked", "flooded", "non_operational"}
_IMPASSABLE: dict[str, Collection[str]] = {
    **dict.fromkeys(("smoothness", "surface"), ("impassable",)),
    **dict.fromkeys(("status", "operational_status", "condition"), _BLOCKED),
    **dict.fromkeys(("bridge", "bridge:condition", "damage"), _DESTROYED | {"abandoned"}),
    **dict.fromkeys(("impassable", "destroyed", "collapsed", "flooded", *_OUT_OF_USE), YES),
    **dict.fromkeys(("destroyed:bridge", "collapsed:bridge"), YES),
    **dict.fromkeys(("practicability", "passable"), ("no", "impassable")),
    "barrier": ("debris",),
}
_DOUBTFUL: dict[str, Collection[str]] = {
    **dict.fromkeys(("bridge", "status", "condition"), ("damaged",)),
    **dict.fromkeys(("damaged", "construction"), YES),
    "damage": ("yes", "severe", "major"),
}
_SEASONS = ("seasonal", "ice_road", "winter_road")
_OFF_ROAD_ONLY = {("smoothness", "very_horrible"): BAR, ("4wd_only", "yes"): AVOID}
_LOW_BRIDGES = {"low_water_crossing", "boardwalk", "causeway", "culvert", "floating", "pontoon"}

_GATES = {"gate", "lift_gate", "swing_gate", "sliding_gate", "hampshire_gate", "bump_gate"}
_PASSABLE = _GATES | {"cattle_grid", "toll_booth", "border_control", "checkpoint", "entrance"}
_PASSABLE |= {"sally_port", "arch", "kerb", "height_restrictor", "sliding_beam", "coupure", "no"}
_MOVABLE = {"bollard", "chain", "rope", "bar", "spikes", "bus_trap", "sump_buster", "barrier_board"}
_SOLID = {"block", "jersey_barrier", "fence", "wall", "retaining_wall", "hedge", "ditch", "debris"}
_SOLID |= {"cycle_barrier", "motorcycle_barrier", "stile", "horse_stile", "kissing_gate", "log"}
_SOLID |= {"turnstile", "full-height_turnstile", "guard_rail", "planter", "tank_trap", "berm"}
_SOLID |= {"wicket_gate", "cable_barrier", "rock", "boulder", "tyres", "city_wall", "handrail"}
_HEIGHTS = ("maxheight", "maxheight:physical")
_UNMARKED_HEIGHT_BAR_M = 2.0

_KEYS = {*SUBJECTS, *_TOP_KMH, *_IMPASSABLE, *_DOUBTFUL, *(key for key, _ in _OFF_ROAD_ONLY)}
_KEYS |= {"highway", "route", "service", "tracktype", "junction", "tunnel", "layer", "area"}
_KEYS |= {"duration", "foot", "bicycle", "flood_prone", "hazard", "tidal", "locked", "bollard"}
_KEYS |= {"waterway", "natural", "railway", "landuse", *_SEASONS}
_FORMS = ("", ":hgv", ":goods"), ("", ":forward", ":backward"), ("", ":conditional")
NODE_KEYS = ["barrier", "ford", "impassable", "status", "smoothness", "bridge"]
NODE_KEYS += map("".join, product(MEASURES, *_FORMS))
"""A node has rules only if it has one of these keys."""


class Reading(NamedTuple):
    """What one set of tags means. Its rules follow the road, even if it is `reversed`."""

    figures: Figures
    rules: Rules
    unread: tuple[str, ...] = ()
    street: Figures | None = None
    """The figures that release 0.1.0 read, if this is a public street."""
    reversed: bool = False
    ferry_minutes: float | None = None


@cache
def matters(key: str) -> bool:
    """Whether a tag can change a reading. Ways that agree in all such tags are read once."""
    return key in _KEYS or key.partition(":")[0] in _KEYS


def is_ferry(tags: Tags) -> bool:
    return tags.get("route") in ("ferry", "shuttle_train") and not is_street(tags)


def is_road(tags: Tags) -> bool:
    """Whether a way belongs on our map. It may still be barred to every vehicle."""
    kind = _kind(tags)
    names_vehicles = any(
        key.partition(":")[0] in MODES and not key.startswith("access") and value not in NO
        for key, value in tags.items()
    )
    if is_ferry(tags):
        is_for_walkers = any(key in tags for key in ("foot", "bicycle", *MODES[:-1]))
        return names_vehicles or not is_for_walkers
    is_for_vehicles = kind in STREET_KMH or kind in _MINOR_KMH
    return tags.get("area") != "yes" and (is_for_vehicles or (kind in _PATHS and names_vehicles))


def divider_of(tags: Tags) -> Divider | None:
    """What a way is, if people cannot simply walk across it to a road."""
    if is_tunnel(tags) or tags.get("bridge", "") not in NO:
        return None
    waterway, natural = tags.get("waterway"), tags.get("natural")
    is_railway = tags.get("railway") in ("rail", "light_rail", "narrow_gauge", "subway")
    if waterway in ("river", "canal", "tidal_channel") or (is_railway and "service" not in tags):
        return Divider.LINE
    if natural in ("water", "coastline") or waterway in ("riverbank", "dock"):
        return Divider.SHORE
    if tags.get("landuse") == "reservoir":
        return Divider.SHORE
    return Divider.STREAM if waterway in ("stream", "ditch", "drain") else None


def read_way(tags: Tags, kmh: float | None = None) -> Reading:
    """Reads a way. `kmh` is a speed that the user has given, which holds for every vehicle."""
    kind, street = _kind(tags), street_figures(tags)
    stated, unread = read_clauses(tags)
    clauses = [*_implied_by_kind(tags), *stated, *_state_of(tags)]
    for tag in _at_unknown_times(tags, has_dates=any(clause.hours for clause in stated)):
        unread.append(tag)
        clauses.append(Clause("season", AVOID, tag))
    minutes = None
    if is_ferry(tags) and "duration" in tags:
        try:
            minutes = units.minutes(tags["duration"])
        except ValueError:
            unread.append(f"duration={tags['duration']}")
    tops = [speeds.get(tags.get(key, ""), math.inf) for key, speeds in _TOP_KMH.items()]
    usual_kmh = STREET_KMH.get(kind, _PATH_KMH if kind else math.inf)
    if kind in _MINOR_KMH:  # A speed limit there is the law's default, and seldom possible.
        usual_kmh = _TRACK_KMH.get(tags.get("tracktype", ""), _MINOR_KMH[kind])
        tops.append(2 * usual_kmh)
    verdicts = Verdicts(clauses, usual_kmh, min(tops))
    if kmh or is_ferry(tags):
        verdicts = Verdicts([each for each in clauses if each.subject != "maxspeed"])
        kmh = kmh or _FERRY_KMH
    forward, backward = (verdicts.limits(way != is_reversed(tags)) for way in (True, False))
    # The plainest limits go in the map's own columns too, for programs that read only those.
    barred = [each for each in backward if each == Limit("bar", each.tag)]
    weights = [
        each.tonnes[0]
        for each in forward
        if each.tonnes[0] and each == Limit("bar", each.tag, tonnes=(each.tonnes[0], math.inf))
        if barred or each in backward
    ]
    figures = Figures(
        kmh=kmh or (verdicts.kmh if verdicts.kmh < math.inf else None),
        oneway=any(each not in forward for each in barred),
        max_tonnes=min(weights, default=None),
        raised=street.raised,
        no_stopping=street.no_stopping or is_ferry(tags),
    )
    rules = Rules(forward, () if figures.oneway else backward, _traits(tags, street.raised))
    earlier = street if is_street(tags) else None
    return Reading(figures, rules, tuple(unread), earlier, is_reversed(tags), minutes)


def read_node(tags: Tags) -> tuple[Rules, tuple[str, ...]]:
    """The rules for passing a node, and the tags that could not be read."""
    barrier = tags.get("barrier", "no")
    tag = f"barrier={barrier}"
    stated, unread = read_clauses(tags)
    if barrier == "no":  # On a crossing or a doorway, access tags are about something else.
        stated = [each for each in stated if each.subject != "access"]
    clauses = []
    if barrier in _SOLID:  # No permission takes a vehicle through, unless it says so outright.
        stated = [e for e in stated if (e.subject, e.value) != ("access", AVOID)]
    if barrier in _SOLID or barrier in _MOVABLE:
        rises = tags.get("bollard") == "rising"
        clauses.append(Clause("access", AVOID if rises else BAR, tag))
        if tags.get("bollard") in ("removable", "foldable") and "emergency" not in tags:
            clauses.append(Clause("access", AVOID, tag, "emergency"))
    elif barrier == "height_restrictor":
        if not any(e.subject in _HEIGHTS and e.value < math.inf for e in stated):
            clauses.append(Clause("maxheight:physical", _UNMARKED_HEIGHT_BAR_M, tag))
    elif barrier not in _PASSABLE:
        unread.append(tag)
        clauses.append(Clause("access", AVOID, tag))
    if tags.get("locked") == "yes":
        clauses.append(Clause("lock", BAR, "locked=yes"))
        clauses += [each._replace(subject="lock") for each in stated if each.mode == "emergency"]
    verdicts = Verdicts([*clauses, *stated, *_state_of(tags)])
    traits: tuple[Trait, ...] = ("ford",) if _is_ford(tags) else ()
    return Rules(verdicts.limits(True), verdicts.limits(False), traits), tuple(unread)


def read_turn(tags: Tags) -> tuple[tuple[Limit, ...], list[str]]:
    """Whom a turn restriction binds, and the tags that could not be read."""
    clauses, unread = read_clauses({k: v for k, v in tags.items() if k.startswith("restriction")})
    if (mode := tags.get("type", "").partition(":")[2]) and "restriction" in tags:
        clauses = [each._replace(mode=mode) for each in clauses] if mode in MODES else []
    exempt = [each.strip() for each in tags.get("except", "").split(";")]
    for mode in (each for each in MODES if each in exempt):
        exemption = Clause("restriction", OPEN, "", mode, forward=True)
        if mode == "motorcar":  # Here the word means cars, and not every vehicle on four wheels.
            clauses += [each._replace(mode="hgv") for each in clauses if each.mode == "access"]
        clauses.append(exemption)
    return Verdicts(clauses).limits(forward=True), unread


def _kind(tags: Tags) -> str:
    return tags.get("highway", "").partition(";")[0]


def _is_ford(tags: Tags) -> bool:
    return tags.get("ford", "") not in NO or tags.get("tidal") in YES


def _is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def _implied_by_kind(tags: Tags) -> Iterator[Clause]:
    """What holds for this kind of way, unless its own tags say otherwise."""
    kind, tag = _kind(tags), f"highway={_kind(tags)}"
    if is_ferry(tags):
        yield Clause("ferry", AVOID, f"route={tags['route']}")
    elif tags.get("service") == "emergency_access":
        yield Clause("access", BAR, "service=emergency_access")
        yield Clause("access", OPEN, "", "emergency")
    elif kind in _PATHS:
        yield Clause("access", BAR, tag)
    elif kind in _MINOR_KMH:
        yield Clause("access", AVOID, tag)
    elif not kind and divider_of(tags) is not None:
        yield Clause("state", BAR, "it is water or a railway")
    if (kind == "motorway" or _is_roundabout(tags)) and "oneway" not in tags:
        yield Clause("oneway", BAR, "oneway=yes", forward=False)


def _at_unknown_times(tags: Tags, has_dates: bool) -> list[str]:
    """The tags that close a road for a part of the year, without saying which."""
    keys = [] if has_dates else [*_SEASONS]
    if tags.get("impassable", "").lower() not in YES:
        keys.append("impassable")
    return [f"{key}={tags[key]}" for key in keys if tags.get(key, "") not in NO]


def _state_of(tags: Tags) -> Iterator[Clause]:
    """What the ground itself allows, whoever has permission."""
    # Beside these keys, `disused=yes` and the like tell of the rails or the gate, and not the road.
    ignored = _OUT_OF_USE if "railway" in tags or "barrier" in tags else ()
    for level, table in (AVOID, _DOUBTFUL), (BAR, _IMPASSABLE):
        for key, values in table.items():
            if tags.get(key, "").lower() in values and key not in ignored:
                yield Clause("state", level, f"{key}={tags[key]}")
    rough = {f"{k}={v}": level for (k, v), level in _OFF_ROAD_ONLY.items() if tags.get(k) == v}
    if _is_ford(tags):
        rough[f"ford={tags.get('ford', 'tidal')}"] = AVOID
    for tag, level in rough.items():
        yield Clause(tag, level, tag)
        yield Clause(tag, OPEN, tag, "off_road")


def _traits(tags: Tags, raised: bool) -> tuple[Trait, ...]:
    is_low = (
        not _LOW_BRIDGES.isdisjoint((tags.get("bridge"), tags.get("bridge:structure")))
        or _is_ford(tags)
        or tags.get("flood_prone", "") not in NO
        or tags.get("hazard") == "flooding"
        or tags.get("layer", "").startswith(("0", "-"))
    )
    traits: dict[Trait, bool] = {
        "minor": ("highway" in tags and not is_street(tags)) or is_ferry(tags),
        "motorway": _kind(tags) == "motorway",
        "tunnel": is_tunnel(tags),
        "ferry": is_ferry(tags),
        "ford": _is_ford(tags),
        "low": raised and is_low,
        "roundabout": _is_roundabout(tags),
    }
    return tuple(name for name, holds in traits.items() if holds)
