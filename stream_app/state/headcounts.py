"""The people whom sites report that they have served, as against those whom plans send there."""

from collections.abc import Iterable
from operator import attrgetter

from schemas.events import Headcount
from stream_app.state.calendar import Calendar
from stream_app.state.fold import Report


def headcounts(calendar: Calendar, reports: Iterable[Report]) -> dict[tuple[str, int], Headcount]:
    """Returns the latest count of each site and day, from the reports in force."""
    counts = (report.event for report in reports if isinstance(report.event, Headcount))
    in_order = sorted(counts, key=attrgetter("time", "id"))
    return {(count.site, calendar.day_at(count.time)): count for count in in_order}
