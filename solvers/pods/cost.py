"""What a layout is worth, and what moving one place would gain. All of it is compiled."""

from solvers.compiling import inlined
from solvers.pods.tables import TIE, Score, Tables
from solvers.records import NONE

ADD, REMOVE = 1.0, -1.0
# The penalty for each person short of `least_served`: when strict, and per day while annealing.
_STRICT_PENALTY, _SOFT_PENALTY = 1e9, 4
_TRIPS_WORTH_A_WITHDRAWAL = 0.02  # A share of all the person-km.


@inlined
def score(t: Tables) -> Score:
    """The totals, with their shortfall brought up to date."""
    t.totals.shortfall = 0.0
    for day in range(len(t.least_served)):
        t.totals.shortfall += max(0.0, t.least_served[day] - t.served[day])
    return t.totals


@inlined
def copy_score(source: Score, target: Score) -> None:
    target.shortfall, target.people, target.kept = source.shortfall, source.people, source.kept
    target.person_km, target.cost = source.person_km, source.cost


@inlined
def is_affordable(t: Tables) -> bool:
    return t.totals.cost <= t.budget + TIE


@inlined
def is_within_limits(t: Tables) -> bool:
    """Whether there are staff for the proposed sites, and no day has too many openings."""
    if not t.has_limits:
        return True
    for day in range(t.days):
        t.openings[day] = 0
    staff = 0
    for site in range(len(t.staff)):
        day = t.opening_day[site]
        if day < t.days and not t.committed[site]:
            staff += t.staff[site]
            t.openings[day] += 1
            if t.openings[day] > t.openings_left[day]:
                return False
    return staff <= t.staff_left


@inlined
def is_better(t: Tables, new: Score, old: Score) -> bool:
    if new.shortfall != old.shortfall:
        return new.shortfall < old.shortfall
    gain, withdrawn = new.people - old.people, old.kept - new.kept
    if not t.strict:
        return gain > TIE + withdrawn * t.people_a_withdrawal
    withdrawn = max(0.0, withdrawn)
    if gain < -TIE or gain > TIE + withdrawn * t.people_a_withdrawal:
        return gain > 0
    saved = old.person_km - new.person_km
    if saved > TIE + withdrawn * _TRIPS_WORTH_A_WITHDRAWAL * old.person_km:
        return True
    return saved > -TIE and new.cost < old.cost - TIE


@inlined
def objective(t: Tables, price: float) -> float:
    """What annealing maximises, in people. `price` is the worth of one unit of money, in people."""
    cost = price * t.totals.cost
    for day in range(len(t.least_served)):
        cost += _penalty(t, t.least_served[day] - t.served[day])
    return t.totals.people + t.people_a_withdrawal * t.totals.kept - cost


@inlined
def _penalty(t: Tables, shortfall: float) -> float:
    if shortfall <= 0:
        return 0.0
    # A slope that annealing can follow, and a step so that the last few people count too.
    soft = t.days * (_SOFT_PENALTY * shortfall + t.largest_site)
    return shortfall * _STRICT_PENALTY if t.strict else soft


@inlined
def people_row(t: Tables, place: int, site: int) -> int:
    """The row of `people` that a place brings to a site."""
    return int(t.masked_row[place, site]) or place if t.has_masks else place


@inlined
def _served_change(t: Tables, row: int, site: int, column: int, sign: float) -> float:
    room, load = t.capacity[site, column], t.load[site, column]
    return float(min(room, load + sign * t.people[row, column]) - min(room, load))


@inlined
def people_gained(t: Tables, place: int, site: int, sign: float) -> float:
    """The change in people served over all days, if the place joins (ADD) or leaves the site."""
    people = 0.0
    if site != NONE:
        row = people_row(t, place, site)
        for column in range(t.first_column[t.opening_day[site]], len(t.weight)):
            people += t.weight[column] * _served_change(t, row, site, column, sign)
    return people


@inlined
def penalty_saved(t: Tables, place: int, site: int) -> float:
    saved = 0.0
    for day in range(len(t.least_served)):
        before = after = t.least_served[day] - t.served[day]
        for end, sign in ((t.site[place], REMOVE), (site, ADD)):
            if end != NONE and t.opening_day[end] <= day:
                after -= _served_change(t, people_row(t, place, end), end, day, sign)
        saved += _penalty(t, before) - _penalty(t, after)
    return saved


@inlined
def person_km_saved(t: Tables, place: int, site: int) -> float:
    old = t.site[place]
    if len(t.served) == 1 and not t.has_masks and old != NONE:
        # Where all are served both before and after, nobody else's trip changes.
        people, both_open = t.people[place, 0], t.opening_day[old] + t.opening_day[site] == 0
        fits = t.load[site, 0] + people <= t.capacity[site, 0]
        if both_open and fits and t.load[old, 0] <= t.capacity[old, 0]:
            return float(people * (t.km[place, old] - t.km[place, site]))
    before = t.measures[site].person_km + (t.measures[old].person_km if old != NONE else 0.0)
    t.site[place] = site
    after = _person_km(t, old) + _person_km(t, site)
    t.site[place] = old
    return before - after


@inlined
def _person_km(t: Tables, site: int) -> float:
    """The person-km to a site on the known days, if it serves its promises and then the nearest."""
    if site == NONE or t.opening_day[site] == t.days:
        return 0.0
    person_km = float(t.opening_km[site])
    for day in range(t.opening_day[site], len(t.served)):
        room = t.capacity[site, day] - t.site_owes[site]
        for pair in range(t.site_start[site], t.site_start[site + 1]):
            place = t.site_place[pair]
            if t.site[place] == site:
                extra = min(room, t.people[people_row(t, place, site), day] - t.owed[place])
                room -= extra
                person_km += (t.owed[place] + extra) * t.site_km[pair]
    return person_km


@inlined
def measure_site(t: Tables, site: int) -> None:
    """Brings the site's measures, and the totals, up to date with its load and opening day."""
    day, people = t.opening_day[site], 0.0
    for column in range(t.first_column[day], len(t.weight)):
        people += t.weight[column] * min(t.capacity[site, column], t.load[site, column])
    for known in range(len(t.served)):
        served = min(t.capacity[site, known], t.load[site, known]) if day <= known else 0.0
        t.served[known] += served - t.served_at[site, known]
        t.served_at[site, known] = served
    kept = 1.0 if day == t.previous_day[site] and people > 0 else 0.0
    person_km = _person_km(t, site) if t.strict else 0.0
    old, cost = t.measures[site], t.cost[site, day]
    t.totals.people += people - old.people
    t.totals.person_km += person_km - old.person_km
    t.totals.cost += cost - old.cost
    t.totals.kept += kept - old.kept
    old.people, old.person_km, old.cost, old.kept = people, person_km, cost, kept
