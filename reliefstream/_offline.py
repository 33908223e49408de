"""The functions that need no running service."""

import logging
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import product
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias
from weakref import WeakKeyDictionary

from reliefstream._arguments import (
    Events,
    PathName,
    check_amounts,
    paths_and_json,
    plain,
    plain_settings,
)
from schemas.incident import Incident
from schemas.journal import Rejection
from schemas.plan import Plan
from stream_app.errors import BadInputError
from stream_app.progress import WARMING_UP, progress
from stream_app.state.wording import count

if TYPE_CHECKING:
    import polars as pl

    from stream_app.intake.logs import Log

Folder: TypeAlias = PathName | Incident
Settings: TypeAlias = Mapping[str, Any] | None

# Settings bear on how a folder's files are read, so other settings need another reading.
_ORIGINS = WeakKeyDictionary[Incident, tuple[Path, dict[str, Any]]]()


class ReliefWarning(UserWarning):
    """The work went on, but perhaps not as was meant: for example, without some rows of a file."""


def load(folder: Folder, *, settings: Settings = None) -> Incident:
    """Reads and checks an incident folder. Every function takes the result in place of a path.

    `settings` replace those of incident.toml, by their dotted names: `{"pods.budget": 200}`.
    """
    from stream_app.intake.folder import read_incident

    changes = plain_settings(settings)
    for name, value in changes.items():
        if isinstance(value, dict) and value and "." not in name and progress().is_silent:
            remedy = f'to change one setting, name it as "{name}.{next(iter(value))}"'
            warnings.warn(f"settings: all of [{name}] is replaced; {remedy}", ReliefWarning, 2)
    if isinstance(folder, str | PathLike):
        path = Path(folder)
    elif not isinstance(folder, Incident):
        raise BadInputError("folder: must be the path of an incident folder, or what load returned")
    elif not changes:
        return folder
    elif folder in _ORIGINS:
        path, earlier = _ORIGINS[folder]
        changes = earlier | changes
    else:
        raise BadInputError("settings: need a folder, or an incident just as load returned it")
    incident = read_incident(path, changes)
    _ORIGINS[incident] = path.absolute(), changes
    return incident


def _read_events(
    incident: Incident, paths: list[Path], given: list[str], feed: str | None = None
) -> "Log":
    from stream_app.workflows.files import read_events

    log = read_events(incident, paths, given, feed)
    texts = [f"No event from {count(n, 'record')}: {why}." for why, n in log.ignored.items()]
    if refused := log.rejections:
        texts.append(
            f"Set aside: {count(len(refused), 'record')}. The first is {refused[0].source}: "
            f"{refused[0].reason}. Correct the file; replay(...).rejected lists every reason."
        )
    if texts and progress().is_silent:
        warnings.warn(" ".join(texts), ReliefWarning, stacklevel=3)
    return log


def plan(
    folder: Folder, events: Events = (), *, seconds: float | None = None, settings: Settings = None
) -> Plan:
    """Makes one plan from scratch, as of the last event.

    `events` is a file's path, a dict, a Polars frame, or any iterable of those. A refused dict or
    row of a frame raises `BadInputError`. A refused row of a file is set aside, with a warning.

    Each planner searches for `seconds`. Without that, it does a fixed amount of work, and the same
    input gives the same plan. If a planner fails, `PlannerError` is raised.
    """
    from stream_app.drivers.replay import snapshot
    from stream_app.workflows.planning import plan_from_scratch, stop_after

    check_amounts(seconds=0 if seconds is None else seconds)
    incident = load(folder, settings=settings)
    log = _read_events(incident, *paths_and_json(events))
    return plan_from_scratch(snapshot(incident, log.events, stop_after(seconds)))


@dataclass(frozen=True)
class ReplayResult:
    """What a replay made. Print it to see what each planner achieved."""

    plans: Sequence[Plan] = field(repr=False)
    """Every version, in order."""
    summary: dict[str, Any]
    """What `relief replay` writes to summary.json."""
    rejected: Sequence[Rejection] = field(repr=False)
    """The rows of files that were set aside, each with its `source` and its `reason`."""
    _headlines: Sequence[str] = field(repr=False)

    @property
    def days(self) -> "pl.DataFrame":
        """A row for each day, with the figures of its last plan."""
        import polars as pl

        return pl.DataFrame(self.summary["days"], infer_schema_length=None).drop("unserved")

    def __str__(self) -> str:
        return "\n".join(self._headlines)


def replay(
    folder: Folder,
    events: Events,
    *,
    settings: Settings = None,
    policy: str = "default",
    seed: int = 1,
    burst_minutes: float = 10,
    feed: str | None = None,
    out: PathName | None = None,
    compare: bool | None = None,
    keep_plans: bool = True,
) -> ReplayResult:
    """Plans through `events` as the service would have, to the end of their last day.

    The options are those of `relief replay`, whose files are written if `out` names a folder. For
    a long log, `keep_plans=False` saves memory by leaving the result's `plans` empty.
    """
    from stream_app.workflows.planning import raise_failures
    from stream_app.workflows.replaying import LogReplay

    check_amounts(burst_minutes=burst_minutes)
    if not isinstance(seed := plain(seed), int) or seed < 0:
        raise BadInputError(f"seed: {seed!r} must be a whole number, and not negative")
    incident, (paths, given) = load(folder, settings=settings), paths_and_json(events)
    log = _read_events(incident, paths, given, feed)
    if not log.events:
        raise BadInputError(f"{', '.join(map(str, paths)) or 'events'}: has no events")
    work = LogReplay(incident, log, policy, seed, timedelta(minutes=burst_minutes))
    made = work.plans() if out is None else work.plans_written_to(Path(out))
    plans = [each for each in made if keep_plans]
    summary = work.figures()
    if out is not None:
        work.write_report(Path(out), summary, compare)
    result = ReplayResult(plans, summary, log.rejections, work.report.headlines(summary))
    raise_failures(work.run, result)
    return result


def sweep(
    folder: Folder,
    events: Events = (),
    *,
    vary: Mapping[str, Iterable[Any]],
    seconds: float | None = None,
    settings: Settings = None,
    policy: str = "default",
    out: PathName | None = None,
) -> "pl.DataFrame":
    """Gives a row of figures for each value of one setting, or for each pair of values of two.

    For example, `vary={"pods.budget": [100, 200]}`. Under the coverage objective, a row with events
    is a whole replay; any other row is one plan. `out` is a folder for sweep.csv and sweep.html.
    """
    from stream_app.intake.edits.applying import with_all_additions
    from stream_app.workflows.sweeping import (
        as_table,
        figures_and_plan_data,
        warn_of_edits_to,
        write_report,
    )

    check_amounts(seconds=0 if seconds is None else seconds)
    axes, (paths, given) = _axes(vary), paths_and_json(events)
    if policy != "default" and not (paths or given):
        raise BadInputError(f"--policy {policy}: needs a log")
    choices = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]

    def incident_with(choice: dict[str, Any]) -> Incident:
        return load(folder, settings=plain_settings(settings) | choice)

    log, rows, plans_data = _read_events(incident_with(choices[0]), paths, given), [], []
    warn_of_edits_to(axes, log.edits)
    with _no_logged_warnings():  # The first reading has given them.
        for choice in choices:  # A bad value should not show up only after the good ones have run.
            incident_with(choice)
        progress().note(WARMING_UP)
        for number, choice in enumerate(choices, start=1):
            values = ", ".join(f"{name} = {value}" for name, value in choice.items())
            # Inside a step the listener is silent, so load would give Python warnings to a command.
            incident = incident_with(choice)
            with progress().step(f"{number} of {len(choices)}: {values}"):
                figures, plan_data = figures_and_plan_data(incident, log.events, policy, seconds)
            rows.append(choice | figures)
            plans_data.append(plan_data)
    if out is not None:
        write_report(Path(out), with_all_additions(incident, log.edits), axes, rows, plans_data)
    return as_table(rows)


def _axes(vary: object) -> dict[str, list[Any]]:
    axes = {name: plain(each) for name, each in vary.items()} if isinstance(vary, Mapping) else {}
    if not axes or not all(isinstance(values, list) and values for values in axes.values()):
        raise BadInputError('vary: must give lists of values, such as {"pods.budget": [100, 200]}')
    if len(axes) > 2:
        raise BadInputError("--vary: give one setting, or two different ones")
    return axes


@contextmanager
def _no_logged_warnings() -> Iterator[None]:
    logger = logging.getLogger("stream_app")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def tables(plan: Plan, folder: Folder | None = None) -> dict[str, "pl.DataFrame"]:
    """A plan as Polars frames, named as the CSV exports are: `assignments`, `unserved` and so on.

    An empty table keeps its columns. Times are in UTC. Names, zones and most positions are null
    unless the plan's `folder` is given.
    """
    from stream_app.console.tables import plan_tables

    if not isinstance(plan, Plan):
        raise BadInputError("plan: must be one Plan; of a replay, take result.plans[-1]")
    incident = None if folder is None else load(folder)
    if incident and incident.id != plan.incident:
        raise BadInputError(f"folder: is of {incident.id}, but the plan is of {plan.incident}")
    return plan_tables(plan, incident)
