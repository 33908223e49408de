"""Reads the overrides that are in force, and writes the sentences about them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from schemas.incident import Incident
from schemas.overrides import Override, OverrideAction
from schemas.plan import Notice
from stream_app.state.fold import Report
from stream_app.state.names import call_name, vehicle_name
from stream_app.state.wording import count, label

REFUSED = "override_refused"
POD_ACTIONS = frozenset({"approve_site", "unapprove_site", "force_site", "pin_place"})

_SENTENCES: dict[OverrideAction, str] = {
    "approve_site": "approved {site}",
    "unapprove_site": "took back the approval of {site}",
    "force_site": "forced {site} to open",
    "forbid_site": "forbade {site}",
    "allow_site": "left {site} to the planner",
    "pin_place": "pinned {place} to {site}",
    "unpin_place": "unpinned {place}",
    "pin_stop": "pinned the stop at {at} to {vehicle}",
    "unpin_stop": "unpinned the stop at {at}",
    "take_out_vehicle": "took {vehicle} out of service",
    "return_vehicle": "put {vehicle} back in service",
    "place_call": "placed the {call} on the map",
    "unplace_call": "took back the position of a call ({at})",
    "merge_call": "merged a duplicate call ({at}) into another ({into})",
    "unmerge_call": "separated a merged call ({at})",
}
_SEVERAL: dict[OverrideAction, tuple[str, str]] = {
    "approve_site": ("approved {}", "POD"),
    "unapprove_site": ("took back the approval of {}", "POD"),
    "force_site": ("forced {} to open", "POD"),
    "forbid_site": ("forbade {}", "site"),
    "allow_site": ("left {} to the planner", "site"),
    "pin_place": ("pinned {} to PODs", "place"),
    "unpin_place": ("unpinned {}", "place"),
    "pin_stop": ("pinned {} to vehicles", "stop"),
    "unpin_stop": ("unpinned {}", "stop"),
    "take_out_vehicle": ("took {} out of service", "vehicle"),
    "return_vehicle": ("put {} back in service", "vehicle"),
    "place_call": ("placed {} on the map", "call"),
    "unplace_call": ("took back the positions of {}", "call"),
    "merge_call": ("merged {} into others", "call"),
    "unmerge_call": ("separated {}", "merged call"),
}


def describe(incident: Incident, override: Override) -> str:
    lat, lon = override.lat, override.lon
    position = None if lat is None or lon is None else (lat, lon)
    deed = _SENTENCES[override.action].format(
        site=label(incident.sites, override.site or ""),
        place=label(incident.places, override.place or ""),
        at=label(incident.places, override.at or ""),
        call=call_name(incident, override.at or "", position),
        vehicle=vehicle_name(incident, override.vehicle or ""),
        into=override.into,
    )
    return f"{override.by} {deed}"


def describe_all(incident: Incident, overrides: Sequence[Override]) -> str:
    """Describes overrides that one operator made with one action, as in "Dana approved 8 sites"."""
    first = overrides[0]
    if len(overrides) == 1:
        return describe(incident, first)
    verb, noun = _SEVERAL[first.action]
    return f"{first.by} {verb.format(count(len(overrides), noun))}"


def refusal(incident: Incident, override: Override, why: str) -> Notice:
    """Returns the notice of a refusal. `why` is a clause, with no capital and no full stop."""
    text = f"{describe(incident, override)}, but {why}."
    return Notice(kind=REFUSED, text=text, event=override.id)


@dataclass(frozen=True)
class Overrides:
    _by_action: Mapping[str, Mapping[str, Override]]

    @classmethod
    def among(cls, reports: Iterable[Report]) -> "Overrides":
        by_action: dict[str, dict[str, Override]] = {}
        for report in sorted(reports, key=lambda report: report.rank):
            if isinstance(event := report.event, Override):
                by_action.setdefault(event.action, {})[event.target] = event
        return cls(by_action)

    def of(self, action: OverrideAction) -> Mapping[str, Override]:
        """Returns the overrides with this action, keyed by their target, oldest first."""
        return self._by_action.get(action, {})

    def pinned_stops(self, incident: Incident) -> dict[str, str]:
        """The vehicle for each stop, where some planner will honour that."""
        pins = self.of("pin_stop").items()
        return {at: pin.vehicle for at, pin in pins if pin.vehicle and _can_pin(incident, pin)}

    def refusals_for_lack_of_planner(self, incident: Incident) -> Iterator[Notice]:
        for pin in self.of("pin_stop").values():
            if not _can_pin(incident, pin):
                yield refusal(incident, pin, "only stops of delivery and evacuation can be pinned")
        for action, overrides in self._by_action.items():
            if action in POD_ACTIONS and incident.settings.pods is None:
                for override in overrides.values():
                    yield refusal(incident, override, "no planner runs for PODs")


def _can_pin(incident: Incident, pin: Override) -> bool:
    vehicle = incident.vehicles.get(pin.vehicle or "")
    if vehicle is None or vehicle.job not in ("delivery", "evacuation"):
        return False
    return getattr(incident.settings, vehicle.job) is not None
