"""The tokens file, its commands, and the sessions that rest on it."""

import hmac
from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

from stream_app.cli.main import app
from stream_app.errors import BadInputError
from stream_app.web import tokens as module
from stream_app.web.sessions import SESSION_SECONDS, session_for, session_in
from stream_app.web.tokens import Tokens, hash_of, new_token, read_holders
from tests.security.conftest import grant

ENTRY = f'[[token]]\nname = "a"\nrole = "viewer"\nsha256 = "{"0" * 64}"\n'


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_REREAD_SECONDS", 0)
    monkeypatch.setattr("stream_app.cli.terminal.start_logging", lambda: None)
    return tmp_path / "tokens.toml"


def test_the_commands_add_list_and_revoke(file):
    def run(*arguments):
        return CliRunner().invoke(app, ["token", *arguments], env={"RELIEF_TOKENS": str(file)})

    name = 'Zoë "\\ [[token]] 🚚'
    token = run("add", name, "--role", "viewer", "--incident", "a", "--incident", "b").stdout
    holder = Tokens(file).holder_of(token.strip())
    assert (holder.name, holder.role, holder.incidents) == (name, "viewer", ("a", "b"))
    assert "a, b" in run("list").stdout
    file.chmod(0o640)
    for arguments, words in [
        (("add", name, "--role", "operator"), "revoke that one first"),
        (("add", "a\nb", "--role", "operator"), "control characters"),
        (("revoke", "nobody"), "is not in"),
    ]:
        assert words in str(run(*arguments).exception)
    assert read_holders(file) == [holder]
    assert run("revoke", name).exit_code == 0
    assert (read_holders(file), file.stat().st_mode & 0o777) == ([], 0o640)
    assert list(file.parent.iterdir()) == [file]


def test_changes_made_at_once_are_all_kept(file):
    with ThreadPoolExecutor(4) as pool:
        made = list(pool.map(lambda name: grant(file, name, "reporter"), "abcdefgh"))
    assert {holder.sha256 for holder in read_holders(file)} == set(map(hash_of, made))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "format is missing"),
        ("format = 2\nmore = 1", "is of format 2"),
        ("format = 1\n[[token]", "is not a tokens file"),
        (f"format = 1\n{ENTRY}incident = 'x'", "incident"),
        (f"format = 1\n{ENTRY}incidents = []", "incidents"),
        (f"format = 1\n{ENTRY.replace('viewer', 'admin')}", "role"),
        (f"format = 1\n{ENTRY}{ENTRY}", "two tokens have the name"),
        (f"format = 1\n{ENTRY.replace('0' * 64, 'relief_' + 'a' * 32)}", r"sha256.*\[removed\]"),
    ],
    ids=["empty", "later", "broken", "misspelt", "no incidents", "role", "twice", "not a hash"],
)
def test_a_bad_file_is_refused_with_the_reason(file, text, words):
    file.write_text(text)
    with pytest.raises(BadInputError, match=words):
        Tokens(file)


def test_a_file_that_breaks_leaves_its_tokens_standing_and_is_logged_once(file, caplog):
    token = grant(file, "a", "viewer")
    tokens = Tokens(file)
    file.write_text("format = ")
    assert [tokens.holder_of(token).name for _ in range(2)] == ["a", "a"]
    assert len(caplog.records) == 1
    file.write_text("format = 1")
    assert tokens.holder_of(token) is None


def test_a_session_holds_on_any_worker_until_it_ends_and_cannot_be_forged(file):
    viewer, operator = grant(file, "v", "viewer"), grant(file, "o", "operator")
    here, elsewhere = Tokens(file), Tokens(file)
    holder, target = here.holder_of(viewer), here.holder_of(operator)
    session = session_for(viewer, holder, 1000)
    assert session_in(session, elsewhere, 999 + SESSION_SECONDS).holder == holder
    assert session_in(session, elsewhere, 1000 + SESSION_SECONDS) is None
    assert viewer.encode().hex() not in session
    name, expiry, sealed = session.split(".", 2)
    for forged in [
        f"{name}.{int(expiry) + 1}.{sealed}",
        f"{b'o'.hex()}.{expiry}.{sealed}",
        session_for(target.sha256, target, 1000),  # By someone who has read the file.
        session_for(new_token(), target, 1000),
        *("", "..", viewer, f"{name}.{'9' * 5000}.{sealed}", f"{name}.{expiry}.", "ff.9999.ff"),
    ]:
        assert session_in(forged, elsewhere, 1000) is None
    assert elsewhere.holder_of(target.sha256) is elsewhere.holder_of(session) is None


def test_a_session_from_release_0_1_0_still_holds(tmp_path):
    token = grant(file := tmp_path / "tokens.toml", "Dana", "viewer")
    pad = hmac.digest(bytes.fromhex(hash_of(token)), b"session until 2000", "sha512")
    sealed = bytes(a ^ b for a, b in zip(token.encode(), pad, strict=False))
    session = session_in(f"{b'Dana'.hex()}.2000.{sealed.hex()}", Tokens(file), 1000)
    assert session.holder.name == "Dana"
