"""`token`: gives, lists and revokes the tokens of a file."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from stream_app.cli.terminal import say, show_table
from stream_app.errors import BadInputError
from stream_app.intake.explain import explain, quote, unknown_id
from stream_app.web.tokens import Holder, editing, hash_of, new_token, read_holders


def add(path: Path, name: str, role: str, incidents: Sequence[str], **limits: object) -> None:
    token = new_token()
    fields = {"name": name, "role": role, "sha256": hash_of(token), "incidents": incidents or None}
    try:
        holder = Holder.model_validate(fields | limits)
    except ValidationError as error:
        raise BadInputError(explain(error)) from None
    path.parent.mkdir(parents=True, exist_ok=True)
    with editing(path) as holders:
        if any(other.name == holder.name for other in holders):
            raise BadInputError(f"{quote(holder.name)} has a token; revoke that one first")
        holders.append(holder)
    print(token)
    say(f"That is the token of {holder.name}. It cannot be shown again: {path} holds its hash.")


def revoke(path: Path, name: str) -> None:
    names = [holder.name for holder in read_holders(path)]
    if name not in names:
        raise BadInputError(unknown_id("name", name, names, f"in {path}"))
    with editing(path) as holders:
        holders[:] = [holder for holder in holders if holder.name != name]
    say(f"Revoked the token of {name}. A service that reads {path} refuses it within a second.")


def show(path: Path) -> None:
    rows = [(h.name, _role(h), ", ".join(h.incidents or ["all"])) for h in read_holders(path)]
    show_table([("Name", "Role", "Incidents"), *rows], numbers=())


def _role(holder: Holder) -> str:
    if post := holder.vehicle or holder.site:
        return f"{holder.role} of {post}"
    return f"{holder.role}, own reports" if holder.own_reports else holder.role
