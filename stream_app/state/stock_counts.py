"""The counts of stock that are in force: the folder's, and those in `site` reports."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from schemas.events import SiteReport
from schemas.goods import Count
from schemas.incident import Incident
from stream_app.state.fold import Report, State

BEFORE_ALL = datetime.min.replace(tzinfo=UTC)


class StockCount(NamedTuple):
    time: datetime
    """`BEFORE_ALL` for a figure from the folder."""
    stock: Count


class CountReader:
    """Reads counts. It caches results between readings, so use each reader with only one state."""

    def __init__(self, incident: Incident) -> None:
        self._sites = incident.sites
        self._at_start: dict[str, tuple[StockCount, ...]] = {}
        listed: dict[str, dict[str, float]] = {}
        for row in incident.stock:
            pallets = math.inf if row.pallets is None else row.pallets
            listed.setdefault(row.site, {})[row.commodity] = pallets
        for site in incident.sites.values():
            if given := [each for each in (site.stock, listed.get(site.id)) if each is not None]:
                self._at_start[site.id] = tuple(StockCount(BEFORE_ALL, each) for each in given)
        self._read_for: object = None
        self._counts: Mapping[str, Sequence[StockCount]] = {}

    def read(self, state: State, reports: Sequence[Report]) -> Mapping[str, Sequence[StockCount]]:
        """Returns each site's counts, oldest first. `reports` are the `site` reports in force."""
        # A late report changes the counts even if it is outranked.
        if (key := (state.last_position.get("site"), reports)) != self._read_for:
            counts = dict(self._at_start)
            for report in reports:
                assert isinstance(report.event, SiteReport)
                site, reported = report.event.site, tuple(_reported(state, report))
                if reported and site in self._sites:
                    counts[site] = (*counts.get(site, ()), *reported)
            self._read_for, self._counts = key, counts
        return self._counts


def _reported(state: State, report: Report) -> Iterator[StockCount]:
    """Yields the counts in a site's reports, so that one without `stock` erases nothing."""
    by_revision = sorted(state.history_of(report), key=lambda event: event.revision)
    latest = {event.id: event for event in by_revision if isinstance(event, SiteReport)}
    counts = [e for e in latest.values() if e.stock is not None and e.time <= report.event.time]
    seen = [event for event in counts if not event.modelled]
    for event in sorted(seen or counts, key=lambda event: (event.time, event.id)):
        assert event.stock is not None
        yield StockCount(event.time, event.stock)
