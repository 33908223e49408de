"""Users' programs rely on these. Add to the list, and never take from it."""

import inspect
from operator import attrgetter

import pytest

import reliefstream as rs

# Parameters after the star may be in any order. Those with = must stay optional.
CALLS = {
    "load": "folder * settings=",
    "plan": "folder events= * seconds= settings=",
    "replay": "folder events * settings= policy= seed= burst_minutes= feed= out= compare= "
    "keep_plans=",
    "sweep": "folder events= * vary seconds= settings= policy= out=",
    "tables": "plan folder= *",
    "Client": "url token= *",
    "Client.incidents": "self *",
    "Client.plan": "self incident *",
    "Client.wait_for_plan": "self incident * after timeout=",
    "Client.send": "self events * incident= shift= speed=",
}
CLASSES = {
    "Incident": object,
    "Plan": object,
    "ReplayResult": object,
    "ReliefError": Exception,
    "BadInputError": rs.ReliefError,
    "PlannerError": rs.ReliefError,
    "RefusedEventsError": rs.BadInputError,
    "ReliefWarning": UserWarning,
}


@pytest.mark.parametrize("name", CALLS)
def test_every_call_that_was_valid_still_is(name):
    signature = inspect.signature(attrgetter(name)(rs))
    positional, named = (part.split() for part in CALLS[name].split("*"))
    in_order = [each.rstrip("=") for each in positional]
    assert list(signature.bind_partial(*in_order).arguments) == in_order
    signature.bind(**{each.rstrip("="): None for each in positional + named})
    signature.bind(**{each: None for each in positional + named if "=" not in each})


def test_the_classes_keep_their_bases_and_attributes():
    assert all(issubclass(getattr(rs, name), base) for name, base in CLASSES.items())
    result = {*dir(rs.ReplayResult), *rs.ReplayResult.__annotations__}
    assert result >= {"plans", "summary", "rejected", "days"}
    assert vars(rs.PlannerError("")).keys() >= {"result"}
    assert vars(rs.RefusedEventsError("")).keys() >= {"reasons", "accepted"}


def test_every_public_name_is_pinned():
    methods = {f"Client.{name}" for name in vars(rs.Client) if not name.startswith("_")}
    assert {*rs.__all__, *methods} == {*CALLS, *CLASSES}
