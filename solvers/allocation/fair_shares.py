"""Max-min fair shares: the worst-off places are raised as far as they can be, and then the next.

All places are raised to one level, which would just fill the sites. If range does not allow that,
the places that fall short and the sites that they compete for are solved apart from the rest.
"""

import numpy as np

from solvers.allocation.flow import Flags, Ints, most_served

_HALVINGS = 30  # Enough to find a level to within one person in a billion.


def fair_shares(
    people: Ints, least: Ints, needed: Ints, served: Ints, in_range: Flags, capacity: Ints
) -> Ints:
    """The number to serve at each place, from its `least`, which must all fit, to its `people`.

    A place's share includes the people who `needed` a site and were `served` on earlier days.
    """
    shares = np.zeros_like(people)
    groups = [(np.flatnonzero(in_range.any(axis=1)), np.flatnonzero(in_range.any(axis=0)))]
    while groups:
        places, sites = groups.pop()
        links, room = in_range[np.ix_(places, sites)], capacity[sites]
        wanted = _level(people[places], least[places], needed[places], served[places], room.sum())
        sent = most_served(wanted, links, room)
        if (short := sent.sum(axis=1) < wanted).any():
            rivals, full = competing(short, links, sent > 0)
            groups += (places[rivals], sites[full]), (places[~rivals], sites[~full])
        else:
            shares[places] = wanted
    return shares


def _level(people: Ints, least: Ints, needed: Ints, served: Ints, room: int) -> Ints:
    """The people that give every place the same share, as high as the room allows."""
    if people.sum() <= room:
        return people
    low, high, best = 0.0, 1.0, least
    for _ in range(_HALVINGS):
        share = (low + high) / 2
        wanted = np.clip((share * (needed + people)).astype(np.int64) - served, least, people)
        if wanted.sum() <= room:
            low, best = share, wanted
        else:
            high = share
    return best


def competing(places: Flags, links: Flags, uses: Flags) -> tuple[Flags, Flags]:
    """Extends the places by all that use a site in their range. Also returns those sites."""
    while True:
        sites = np.asarray(links[places].any(axis=0))
        more = places | uses[:, sites].any(axis=1) | ~links[:, ~sites].any(axis=1)
        if (more == places).all():
            return places, sites
        places = more
