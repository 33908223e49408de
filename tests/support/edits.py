"""The fields of `resource` and `setting` events, as an operator would send them."""

from schemas.events import EVENT
from tests.support.valley import fields

GYM = {"id": "gym", "name": "Gym", "kind": "pod", "lat": 35, "lon": -91.7, "capacity": 500}
CLINIC = {"id": "clinic", "kind": "hospital", "lat": 35, "lon": -91}

stored = EVENT.validate_python


def added(table, time=None, **row):
    return fields("resource", time, table=table, row=row, by="Dana")


def retired(table, name, time=None):
    return added(table, time, id=name) | {"retired": True}


def setting(name, value, time=None):
    return fields("setting", time, name=name, value=value, by="Dana")
