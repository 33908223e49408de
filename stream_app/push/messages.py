"""What a webhook says about a plan, in the forms that programs and chat tools accept."""

import json
import re
from collections.abc import Sequence
from typing import Any

from schemas.incident import Incident
from schemas.plan import Change, Plan
from schemas.webhooks import Webhook
from stream_app.console.plan_data import most_important_first

# Receivers expect a small body, and the whole plan is a request away.
_MOST_CHANGES, _MOST_LINES, _LONGEST_LINE = 50, 10, 300
_WORD_JOINER = "\u2060"  # It cannot be seen, and it keeps a chat tool from reading markup.
_MARKUP = re.compile(r"[@&\]]")  # A mention, an HTML entity, and the middle of a Markdown link.
# Slack and Google Chat both read <...> as a mention or a link, and only Slack has an escape for it.
_BRACKETS = str.maketrans("<>", "\u2039\u203a")
_CARD_SCHEMA = "http://adaptivecards.io/schemas/adaptive-card.json"
_CARD_TYPE = "application/vnd.microsoft.card.adaptive"


def message_body(webhook: Webhook, incident: Incident, plan: Plan) -> bytes | None:
    """Returns the body to post, or None if the plan has no change of the webhook's kinds."""
    if not (changes := [change for change in plan.changes if change.kind in webhook.kinds]):
        return None
    # A message is cut short, so an alarm goes first, and routine changes last.
    changes = sorted(most_important_first(changes), key=lambda change: change.kind != "alarm")
    lines = _lines(incident, plan, changes)
    body: dict[str, Any]
    if webhook.body == "chat":  # Google Chat refuses a body with other fields.
        body = {"text": _inert(lines)}
    elif webhook.body == "teams":
        body = _adaptive_card(lines)
    else:
        body = {
            "type": "plan.changed",
            "timestamp": plan.as_of.isoformat(),
            "data": {
                "incident": plan.incident,
                "version": plan.version,
                "cause": plan.cause,
                "changes": [each.model_dump(exclude_none=True) for each in changes[:_MOST_CHANGES]],
                "changes_left_out": len(changes[_MOST_CHANGES:]),
            },
            "text": _inert(lines),
        }
    return json.dumps(body).encode()


def _lines(incident: Incident, plan: Plan, changes: Sequence[Change]) -> list[str]:
    name = incident.settings.name or incident.id
    exercise = "EXERCISE. " if incident.settings.exercise else ""
    lines = [f"{exercise}{name}, day {plan.day} at {plan.as_of:%H:%M} (plan {plan.version}):"]
    lines += [f"• {change.text}" for change in changes[:_MOST_LINES]]
    if more := len(changes[_MOST_LINES:]):
        lines.append(f"The console shows {more:,} more.")
    return [_shortened(" ".join(line.split())) for line in lines]


def _shortened(line: str) -> str:
    return line if len(line) <= _LONGEST_LINE else line[: _LONGEST_LINE - 3] + "..."


def _inert(lines: Sequence[str]) -> str:
    return _MARKUP.sub(rf"\g<0>{_WORD_JOINER}", "\n".join(lines)).translate(_BRACKETS)


def _adaptive_card(lines: Sequence[str]) -> dict[str, Any]:
    # A TextRun is shown as it is, where a TextBlock would be read as Markdown.
    blocks = [
        {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]} for line in lines
    ]
    card = {"$schema": _CARD_SCHEMA, "type": "AdaptiveCard", "version": "1.2", "body": blocks}
    attachment = {"contentType": _CARD_TYPE, "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}
