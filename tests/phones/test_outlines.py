from datetime import UTC, datetime

import pytest

from schemas.events import Visit
from stream_app.phones.outlines import Outline, OutlinedStop, changes

NOON = datetime(2027, 2, 1, 12, tzinfo=UTC)


def stop(at, action="deliver", **more):
    usual = {"people": 5, "pallets": None, "km": 1, "streets": {"Main"}, "path_hash": 0}
    return OutlinedStop(at=at, name=at, action=action, **usual | more)


def outline(*stops, waits_until=None):
    return Outline(stops=stops, last_visit=None, waits_until=waits_until)


A, B, HOME = stop("a"), stop("b"), stop("yard", "return")


@pytest.mark.parametrize(
    ("latest", "told"),
    [
        (outline(stop("a", km=0.4, path_hash=1), B, HOME), []),
        (outline(B, HOME), ["Taken off: deliver at a.", "Go next to b."]),
        (outline(A, B, stop("c"), HOME), ["New: deliver at c."]),
        (outline(B, A, HOME), ["The stops are in a new order.", "Go next to b."]),
        (outline(A, stop("b", people=9), HOME), ["Another amount to deliver at b."]),
        (outline(stop("a", km=2), B, HOME), ["Take another way to a."]),
        (outline(stop("a", streets={"Elm"}), B, HOME), ["Take another way to a."]),
        (outline(A, stop("b", path_hash=1), HOME), ["Take another way to b."]),
        (outline(A, B, HOME, waits_until=NOON), ["A road is closed, so wait before you leave."]),
    ],
)
def test_what_a_crew_is_told(latest, told):
    assert changes(outline(A, B, HOME), latest) == told


def test_a_finished_stop_is_no_news():
    work = {"vehicle": "t1", "at": "a", "action": "deliver", "people": 5}
    visit = Visit(id="1", incident="x", time=NOON, **work)
    assert changes(outline(A, B, HOME).after([visit]), outline(B, HOME)) == []
