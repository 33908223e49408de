"""County figures for a New Madrid earthquake in northeast Arkansas.

Populations and percentages are from Tables 2 to 4 of Milburn, Rainwater, Boudhoum and Young
(2013), Models for Disaster Relief Shelter Location and Supply Routing. Positions are rough.
"""

from statistics import fmean
from typing import NamedTuple

from schemas.incident import ScenarioStep

_DAYS = (1, 3, 5, 7)


class County(NamedTuple):
    name: str
    lat: float
    lon: float
    population: int
    demand_percent: tuple[float, float, float, float]
    """The percentage of the population in need on days 1, 3, 5 and 7."""
    bridges_open_percent: tuple[float, float, float]
    """The percentage of the bridges that are open on days 1, 3 and 5."""


COUNTIES = (
    County("Arkansas", 34.3, -91.4, 20_749, (3.60, 20.60, 60.30, 12.10), (81.82, 86.35, 88.94)),
    County("Clay", 36.35, -90.4, 17_609, (6.10, 30.73, 65.36, 18.42), (61.81, 65.98, 68.46)),
    County("Craighead", 35.8, -90.6, 82_148, (7.65, 27.88, 63.94, 17.76), (42.82, 46.41, 49.13)),
    County("Crittenden", 35.2, -90.3, 50_866, (10.23, 31.57, 65.78, 20.9), (30.48, 34.61, 37.61)),
    County("Cross", 35.3, -90.8, 19_526, (7.47, 31.12, 65.56, 19.29), (40.59, 44.45, 47.25)),
    County("Greene", 36.1, -90.55, 37_331, (6.86, 27.29, 63.64, 17.07), (57.96, 62.25, 64.73)),
    County("Independence", 35.75, -91.6, 34_233, (3.41, 16.25, 58.13, 9.83), (94.97, 95.84, 96.1)),
    County("Jackson", 35.6, -91.2, 18_418, (6.25, 30.14, 65.07, 18.20), (60.41, 64.37, 66.77)),
    County("Lawrence", 36.05, -91.1, 17_774, (4.12, 25.12, 62.56, 14.62), (73.85, 76.82, 78.04)),
    County("Lee", 34.8, -90.8, 12_580, (7.37, 37.02, 68.51, 22.19), (63.73, 67.33, 69.47)),
    County(
        "Mississippi", 35.8, -90.05, 51_979, (12.15, 31.97, 65.99, 22.06), (11.42, 13.54, 15.39)
    ),
    County("Monroe", 34.7, -91.2, 10_254, (4.34, 25.04, 62.52, 14.69), (78.43, 83.51, 86.50)),
    County("Phillips", 34.45, -90.85, 26_445, (4.69, 24.92, 62.46, 14.80), (74.92, 78.54, 80.68)),
    County("Poinsett", 35.55, -90.65, 25_614, (10.70, 30.70, 65.35, 20.70), (19.01, 21.53, 23.68)),
    County("Prairie", 34.85, -91.55, 9_539, (3.65, 20.41, 60.21, 12.03), (76.53, 81.13, 83.90)),
    County("Randolph", 36.35, -91.0, 18_195, (1.60, 20.93, 60.47, 11.27), (80.31, 83.79, 84.77)),
    County("St. Francis", 35.0, -90.75, 29_329, (6.82, 35.69, 67.84, 21.25), (45.59, 50.8, 54.37)),
    County("White", 35.25, -91.75, 67_165, (1.36, 14.39, 57.20, 7.88), (83.83, 85.32, 85.97)),
    County("Woodruff", 35.2, -91.25, 8_741, (7.28, 33.67, 66.83, 20.47), (62.95, 66.39, 68.48)),
)


def _steps(zone: str | None, counties: tuple[County, ...]) -> list[ScenarioStep]:
    weights = [county.population for county in counties]
    steps = []
    for index, day in enumerate(_DAYS):
        demand = fmean([each.demand_percent[index] for each in counties], weights)
        bridges = fmean([each.bridges_open_percent[min(index, 2)] for each in counties], weights)
        shares = {"demand_share": round(demand / 100, 4), "bridges_open": round(bridges / 100, 4)}
        steps.append(ScenarioStep(zone=zone, day=day, **shares))
    return steps


def scenario() -> list[ScenarioStep]:
    """Each county's own figures, and their weighted mean for any other zone."""
    own = [step for county in COUNTIES for step in _steps(county.name, (county,))]
    return own + _steps(None, COUNTIES)
