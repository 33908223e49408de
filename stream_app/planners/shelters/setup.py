"""What the incident folder fixes for the shelter planner."""

from schemas.incident import Incident
from schemas.kits import kit_tonnes
from schemas.shelters import ShelterSettings
from stream_app.planners.storm.trucks import HOUR, Trucks
from stream_app.planners.storm.zones import Zones


class ShelterSetup:
    def __init__(self, incident: Incident) -> None:
        settings = incident.settings.shelters or ShelterSettings()
        self.incident, self.settings = incident, settings
        self.trucks, self.zones = Trucks(incident, "shelters", settings), Zones(incident)
        self.shelters = {s.id: s for s in incident.sites.values() if s.kind == "shelter"}
        self.tiers = {s.id: 1 if s.tier is None else s.tier for s in self.shelters.values()}
        self.base = incident.sites[incident.shelter_base or next(iter(self.shelters))]
        hours = incident.settings.storm.landfall_hours if settings.hours is None else settings.hours
        self.deadline = incident.settings.start + hours * HOUR
        weight = kit_tonnes(incident.commodities.values())
        self.most_kits = {
            row.id: int(min(row.capacity, row.payload_tonnes / weight))
            if row.payload_tonnes and weight
            else row.capacity
            for row in self.trucks.vehicles.values()
        }
