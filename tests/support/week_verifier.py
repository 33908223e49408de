"""Judges days of supply, PODs and delivery from the crews' visits and each day's last plan.

It imports nothing of the product, and keeps its own count of goods and of hours.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import timedelta

KIT = {"water": 9 / 1008, "meals": 6 / 576}  # In pallets.
KIT_DAYS = 3
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Verifier:
    positions: dict
    """The latitude and longitude of each place and site."""
    stock: dict
    """Each site's pallets of every commodity, at the start."""
    homes: dict
    shift: timedelta
    rest: timedelta
    range_km: float
    kmh: float

    def violations(self, visits, closing, reliefs):
        """Gives what breaks each rule.

        `closing` has the plan in force at each closing time, and `reliefs` each vehicle and time
        for which a plan called a relief crew.
        """
        found = defaultdict(list)
        for rule, detail in (*self._of_goods(visits, closing), *self._of_shifts(visits, reliefs)):
            found[rule].append(detail)
        return found

    def _km(self, one, other):
        (lat, lon), (to_lat, to_lon) = self.positions[one], self.positions[other]
        east = (lon - to_lon) * math.cos(math.radians(lat))
        return 1.3 * 111.2 * math.hypot(lat - to_lat, east)

    def _of_goods(self, visits, closing):
        stock = defaultdict(Counter)
        stock |= {site: Counter(dict.fromkeys(KIT, n)) for site, n in self.stock.items()}
        steps = [*((visit.time, visit) for visit in visits), *closing.items()]
        for time, step in sorted(steps, key=lambda pair: pair[0]):
            if hasattr(step, "pods"):
                yield from self._of_queues(step, stock)
                continue
            cargo = step.pallets or {name: step.people * n for name, n in KIT.items()}
            if step.action == "return" and self.homes[step.vehicle] != "store":
                cargo = dict(stock[step.vehicle])  # A delivery truck unloads what it has left.
            giver, taker = step.vehicle, step.at
            if step.action == "load":
                giver, taker = taker, giver
            stock[giver].subtract(cargo)
            stock[taker].update(cargo)
            if any(stock[giver][name] < -_ROUNDING for name in cargo):
                yield "stock below zero", (time, giver, dict(stock[giver]))

    def _of_queues(self, plan, stock):
        """Hands out the day's rations, and looks for people who could have had one."""
        queues = Counter()
        for row in plan.pods.assignments:
            queues[row.site] += row.people
        for site, people in queues.items():
            stock[site].subtract({name: people * n / KIT_DAYS for name, n in KIT.items()})
            if min(stock[site].values()) < -_ROUNDING:
                yield "served from an empty POD", (plan.day, site, dict(stock[site]))
        for pod in plan.pods.sites:
            has_goods = all(stock[pod.site][name] >= n / KIT_DAYS for name, n in KIT.items())
            if pod.opens_day <= plan.day and has_goods and queues[pod.site] < pod.capacity:
                for row in plan.unserved:
                    if row.need == "pod" and self._km(row.place, pod.site) < self.range_km:
                        yield "unserved beside room and goods", (plan.day, row.place, pod.site)

    def _of_shifts(self, visits, reliefs):
        """A shift runs from the drive to its first visit, until a rest or a relief at home."""
        for vehicle, home in self.homes.items():
            at, last, began = home, None, None
            for visit in (visit for visit in visits if visit.vehicle == vehicle):
                left = visit.time - timedelta(hours=self._km(at, visit.at) / self.kmh)
                if began is None or left - last >= self.rest:
                    began = left
                elif at == home:
                    calls = (time for v, time in reliefs if v == vehicle and last <= time <= left)
                    began = max(calls, default=began)
                if visit.time - began > self.shift:
                    yield "shift overrun", (vehicle, began, visit.time)
                at, last = visit.at, visit.time
                if (visit.action, at) == ("return", home):
                    began = None
