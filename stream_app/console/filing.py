"""Checks what an operator files at a console, before it is stored."""

import asyncio
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from schemas.edits import ResourceEdit
from schemas.events import Event
from stream_app.console.actions import event_from_action, new_action_id
from stream_app.console.live import LiveIncident
from stream_app.console.spreadsheets import Spreadsheet, changes_in, rows_of
from stream_app.errors import BadInputError, ReliefError
from stream_app.intake.edits.sentences import row_deed
from stream_app.intake.validator import EventValidator
from stream_app.service.service import Options, Service, wall_time
from stream_app.state.fold import State

_EVENTS_BETWEEN_YIELDS = 200


def planned_here(live: LiveIncident) -> State:
    if (state := live.state) is None or state.plan is None:
        raise ReliefError(f"this worker has no plan for {live.incident.id}")
    return state


class Filing:
    def __init__(self, service: Service, options: Options) -> None:
        self._service = service
        clock, ahead_minutes = None if options.follow_events else wall_time, options.ahead_minutes
        self._validator = EventValidator(service.incidents.values(), clock, max(ahead_minutes, 1))

    async def events(self, live: LiveIncident, actions: Sequence[Any]) -> list[Event]:
        """Returns the actions' events, or raises if any one is refused."""
        events = []
        for verdict in await self._verdicts(live, actions):
            if isinstance(verdict, BadInputError):
                raise verdict
            events.append(verdict)
        return events

    async def preview(self, live: LiveIncident, sheet: Spreadsheet) -> dict[str, Any]:
        """Says what each row of a spreadsheet would change, or why it cannot. It stores nothing."""
        incident = live.incident
        given = await asyncio.to_thread(rows_of, sheet, incident)
        addresses = list({row.address for row in given if row.address})
        found = await self._service.calls.find(incident.id, addresses) if addresses else []
        matches = dict(zip(addresses, found, strict=True))
        edits, problems, unchanged = await asyncio.to_thread(
            changes_in, sheet, given, matches, incident
        )
        verdicts = await self._verdicts(live, [edit | {"by": "preview"} for edit in edits.values()])
        rows = [
            {"number": number, "event": edit, "text": row_deed(incident, incident, verdict)}
            if isinstance(verdict, ResourceEdit)
            else {"number": number, "problem": str(verdict)}
            for (number, edit), verdict in zip(edits.items(), verdicts, strict=True)
        ]
        rows += [{"number": number, "problem": text} for number, text in problems.items()]
        return {"rows": sorted(rows, key=itemgetter("number")), "unchanged": unchanged}

    async def _verdicts(
        self, live: LiveIncident, actions: Sequence[Any]
    ) -> list[Event | BadInputError]:
        """Several actions become parts of one, so that one withdrawal undoes them all."""
        name, whole = live.incident.id, new_action_id()
        incident, state, now = live.incident, planned_here(live), live.now()
        self._validator.follow(incident, self._service.edits[name].announced)
        validator = self._validator.for_batch()
        verdicts: list[Event | BadInputError] = []
        for number, fields in enumerate(actions, start=1):
            own_id = f"{whole}#{number:05}" if len(actions) > 1 else whole
            try:
                verdicts.append(event_from_action(validator, incident, fields, now, state, own_id))
            except BadInputError as error:
                verdicts.append(error)
            if number % _EVENTS_BETWEEN_YIELDS == 0:
                await asyncio.sleep(0)
        events = {at: each for at, each in enumerate(verdicts) if not isinstance(each, Exception)}
        for at, reason in (await self._service.admission.judge_edits(name, events)).items():
            verdicts[at] = BadInputError(reason)
        return verdicts
