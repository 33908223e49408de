"""Applies `setting` events to an incident's settings."""

from collections.abc import Iterable
from copy import deepcopy
from typing import Any

from pydantic import TypeAdapter, ValidationError

from schemas.edits import SettingEdit
from schemas.settings import Settings
from stream_app.errors import BadInputError
from stream_app.intake.changes import require_section, setting_names
from stream_app.intake.explain import explain, quote
from stream_app.planners.registry import PLANNERS

PLANNER_NAMES = tuple(planner.name for planner in PLANNERS)
# Only these can change, so that no event can set an address, a file or a secret.
LIVE_SECTIONS = (*PLANNER_NAMES, "fleet", "storm")

_REQUIRED = {name for name, field in Settings.model_fields.items() if field.is_required()}
_SWITCH = TypeAdapter(bool)


def with_settings(settings: Settings, edits: Iterable[SettingEdit]) -> Settings:
    try:
        return _changed(settings, edits)
    except ValidationError as error:
        raise BadInputError(explain(error, "setting ", setting_names())) from None


def check_setting(settings: Settings, edit: SettingEdit) -> None:
    """Refuses a wrong name or value. Whether it suits the other settings is judged later."""
    path = tuple(edit.name.split("."))
    try:
        _changed(settings, [edit])
    except ValidationError as error:
        if any(
            problem["loc"][: len(path)] == path or problem["type"] == "extra_forbidden"
            for problem in error.errors()
        ):
            raise BadInputError(explain(error, "setting ", setting_names())) from None


def value_of(settings: Settings, name: str) -> Any:
    """Returns a setting as JSON, or None if it has no value or its planner is off."""
    value: Any = settings.model_dump(mode="json", include={name.partition(".")[0]})
    for key in name.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _changed(settings: Settings, edits: Iterable[SettingEdit]) -> Settings:
    """As with `--set`, a setting of a planner that is off switches it on."""
    sections: dict[str, Any] = {}
    switched_off: dict[str, None] = {}
    for edit in sorted(edits, key=lambda edit: edit.name):  # A table comes before its keys.
        section, *keys = _path_of(edit.name)
        if section not in sections:
            given = getattr(settings, section)
            sections[section] = given.model_dump(exclude_unset=True) if given else {}
        if keys:
            _put(sections[section], keys, edit)
        elif isinstance(edit.value, dict):
            sections[section] |= deepcopy(edit.value)
        elif not _is_switched_on(edit):
            switched_off[section] = None
    fields = settings.model_dump(include=_REQUIRED) | sections
    checked = Settings.model_validate(fields, context={"timezone": settings.zone})
    changed = {name: getattr(checked, name) for name in sections}
    return settings.model_copy(update=changed | switched_off)


def _path_of(name: str) -> list[str]:
    path = name.split(".")
    if path[0] not in LIVE_SECTIONS:
        require_section(name, f"name: {quote(name)}")
        sections = ", ".join(f"[{section}]" for section in LIVE_SECTIONS)
        raise BadInputError(
            f"name: {quote(name)} cannot be changed by an event. Only the settings in {sections} "
            "can; change the others in incident.toml"
        )
    return path


def _put(table: dict[str, Any], keys: list[str], edit: SettingEdit) -> None:
    for key in keys[:-1]:
        if not isinstance(table := table.setdefault(key, {}), dict):
            raise BadInputError(f"name: {quote(edit.name)} is not a setting")
    if edit.value is not None:
        table[keys[-1]] = deepcopy(edit.value)
    elif keys[-1] in table or keys[-1] in setting_names():
        table.pop(keys[-1], None)
    else:
        raise BadInputError(f"name: {quote(edit.name)} is not a setting")


def _is_switched_on(edit: SettingEdit) -> bool:
    if edit.name not in PLANNER_NAMES:
        raise BadInputError(f"name: {quote(edit.name)} is a section; name one of its settings")
    try:
        return _SWITCH.validate_python(edit.value)
    except ValidationError:
        problem = f"must be true or false, to switch the {edit.name} planner on or off"
        raise BadInputError(f"value: {quote(edit.value)} {problem}") from None
