"""Helpers for tests of delivery."""

from tests.support.desk import Desk
from tests.support.town import town
from tests.support.valley import event


def at_town(folder, **options):
    return Desk(town(folder, **options))


def need(place, people, **more):
    return event("demand", need="delivery", place=place, people=people, **more)


def visit(vehicle, at, action, people):
    return event("visit", vehicle=vehicle, at=at, action=action, people=people)


def unserved_of(plan):
    return {row.place: (row.reason, row.people) for row in plan.unserved}


def work(plan):
    """By vehicle, each stop as `action at people`."""
    return {
        route.vehicle: [f"{stop.action} {stop.at} {stop.people}" for stop in route.stops]
        for route in plan.routes
    }
