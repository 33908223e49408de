"""The words of the public page: the languages that are built in, and an incident's own."""

import re
import tomllib
from pathlib import Path

from stream_app.errors import BadInputError
from stream_app.intake.explain import unknown_id
from stream_app.intake.files import read_text

BUILT_IN = Path(__file__).parent / "words"
_LANGUAGE = re.compile(r"[a-z]{2,3}(-[a-z0-9]{2,8})*")


def read_public_words(folder: Path) -> dict[str, dict[str, str]]:
    """A file of the folder's `words` adds a language, or changes one. Any gaps are in English."""
    languages = {path.stem: _words_in(path) for path in sorted(BUILT_IN.glob("*.toml"))}
    english = languages["en"]
    for path in sorted(folder.glob("words/[!.]*.toml")):
        if not _LANGUAGE.fullmatch(tag := path.stem.lower()):
            raise BadInputError(f"{path}: must be named for its language, such as fr.toml")
        for key, text in (words := _words_in(path)).items():
            if key not in english:
                raise BadInputError(f"{path}: {unknown_id('key', key, english, 'on the page')}")
            if not isinstance(text, str):
                raise BadInputError(f"{path}: {key}: must be text in quotes")
        languages[tag] = languages.get(tag, english | {"language": tag}) | words
    return languages


def _words_in(path: Path) -> dict[str, str]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BadInputError(f"{path}: {error}") from None
