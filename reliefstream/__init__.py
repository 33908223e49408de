"""Plans for disaster relief, from Python. docs/python.md has a tutorial.

    import reliefstream as rs

    plan = rs.plan("quake", "quake/log.jsonl", settings={"pods.budget": 200})
    rs.tables(plan)["assignments"]

Only the names below are public. Each function imports its work late, so that this import is quick.
"""

from reliefstream._client import Client
from reliefstream._offline import ReliefWarning, ReplayResult, load, plan, replay, sweep, tables
from schemas.incident import Incident
from schemas.plan import Plan
from stream_app.errors import BadInputError, PlannerError, RefusedEventsError, ReliefError

__all__ = [
    "BadInputError",
    "Client",
    "Incident",
    "Plan",
    "PlannerError",
    "RefusedEventsError",
    "ReliefError",
    "ReliefWarning",
    "ReplayResult",
    "load",
    "plan",
    "replay",
    "sweep",
    "tables",
]
