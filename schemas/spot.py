"""The columns that places, sites and bridges share."""

from schemas.fields import Id, Latitude, Longitude, Model, Text


class Spot(Model):
    id: Id
    name: Text | None = None
    lat: Latitude
    lon: Longitude
    zone: Id | None = None

    @property
    def label(self) -> str:
        return f"{self.name} ({self.id})" if self.name else self.id
