"""The commands and their options. Each imports its modules late, so `--help` is instant."""

import math
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, NoReturn

import typer
from typer import Argument, Option

from stream_app.errors import BadInputError, BadRowsError, ReliefError
from stream_app.intake.limits import MAX_CONNECTIONS

app = typer.Typer(
    help="Plans disaster relief from a stream of field reports. Try: relief demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class ClockKind(StrEnum):
    wall = "wall"
    events = "events"


class LogFormat(StrEnum):
    text = "text"
    json = "json"


class Policy(StrEnum):
    default = "default"
    paper = "paper"
    hindsight = "hindsight"


class Role(StrEnum):
    reporter = "reporter"
    map = "map"
    viewer = "viewer"
    operator = "operator"
    crew = "crew"
    manager = "manager"


def _require_finite(number: float | None) -> float | None:
    if number is not None and not (math.isfinite(number) and number <= 1e9):
        raise typer.BadParameter(f"{number} is not a usable number")
    return number


def _choose_log_format(chosen: str) -> str:
    """Runs before the other options are read, so that an error in them is logged as JSON too."""
    if chosen == LogFormat.json:
        from stream_app.cli.terminal import log_as_json

        log_as_json()
    return chosen


def _number_option(text: str, metavar: str) -> object:
    return Option(help=text, metavar=metavar, min=0, callback=_require_finite)


DEFAULT_PORT = 8000
DEFAULT_RATE_LIMIT = 500
DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"

Folder = Annotated[Path, Argument(help="An incident folder.", metavar="FOLDER")]
Log = Annotated[Path, Argument(help="Events, as JSON Lines.", metavar="LOG")]
Logs = Annotated[
    list[Path], Argument(help="Events, tables or field apps' files.", metavar="LOG...")
]
FeedName = Annotated[
    str | None, Option(help="Read them as this feed of incident.toml, or format.", metavar="NAME")
]
Broker = Annotated[str | None, Option(help="A Kafka broker, or several.", metavar="HOST:PORT,...")]
KafkaConfig = Annotated[
    Path | None,
    Option(
        help="TLS and SASL settings for the broker.", metavar="FILE", envvar="RELIEF_KAFKA_CONFIG"
    ),
]
Prefix = Annotated[str, Option(help="The first part of the topics' names.", metavar="NAME")]
Url = Annotated[
    str | None, Option("--url", help=f"The service.  [default: {DEFAULT_URL}]", metavar="URL")
]
OutFile = Annotated[Path | None, Option(help="Write here, not to standard output.", metavar="FILE")]
OptionalLog = Annotated[
    Path | None, Argument(help="Events, a table or a field app's file.", metavar="[LOG]")
]
Seconds = Annotated[
    float | None, _number_option("Search for this long, not for a fixed amount of work.", "S")
]
PolicyOption = Annotated[Policy, Option(help="How a replay chooses PODs under a budget.")]
SettingChanges = Annotated[
    list[str] | None,
    Option("--set", help="Change a setting, such as pods.budget=200.", metavar="NAME=VALUE"),
]
Host = Annotated[
    str, Option(help="The address to serve on. Beyond loopback, give --tokens.", metavar="ADDRESS")
]
OptionalTokensFile = Annotated[
    Path | None,
    Option(help="Require the tokens of this file.", metavar="FILE", envvar="RELIEF_TOKENS"),
]
TokensFile = Annotated[
    Path, Option("--tokens", help="The tokens file.", metavar="FILE", envvar="RELIEF_TOKENS")
]
TokenName = Annotated[str, Argument(help="A person, a device or a program.", metavar="NAME")]
TlsCert = Annotated[
    Path | None, Option(help="Serve HTTPS with this PEM certificate chain.", metavar="FILE")
]
TlsKey = Annotated[
    Path | None, Option(help="Its private key, if that is in another file.", metavar="FILE")
]


@app.command()
def demo(
    name: Annotated[str, Argument(help="The example.", metavar="[NAME]")] = "arkansas",
    host: Host = "127.0.0.1",
    port: Annotated[
        int | None, Option(help=f"[default: {DEFAULT_PORT}, or any free one]", min=0, max=65535)
    ] = None,
    speed: Annotated[float, _number_option("Times real time; 0 for no waiting.", "N")] = 600,
    once: Annotated[bool, Option("--once", help="Stop when the events have been played.")] = False,
    save: Annotated[
        Path | None, Option(help="Only write the example's folder and log here.", metavar="DIR")
    ] = None,
    tokens: OptionalTokensFile = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Serve a bundled example and play its events."""
    from stream_app.cli import demo
    from stream_app.cli.listening import Listener

    if save:
        demo.save(name, save)
    else:
        ports = [DEFAULT_PORT, 0] if port is None else [port]
        listener = Listener(host, ports, tokens, tls_cert, tls_key, DEFAULT_RATE_LIMIT)
        demo.run(name, listener, speed, once)


@app.command()
def init(
    folder: Annotated[Path, Argument(help="The incident folder to make.", metavar="FOLDER")],
    extract: Annotated[
        Path, Argument(help="An OpenStreetMap extract, or GeoJSON lines.", metavar="MAP")
    ],
    timezone: Annotated[
        str | None, Option(help="Such as America/Chicago.  [default: UTC]", metavar="ZONE")
    ] = None,
) -> None:
    """Make an incident folder from a street map."""
    from stream_app.cli import init

    init.run(folder, extract, timezone)


@app.command(context_settings={"auto_envvar_prefix": "RELIEF"})
def serve(
    folders: Annotated[list[Path], Argument(help="Incident folders.", metavar="FOLDER...")],
    broker: Broker = None,
    host: Host = "127.0.0.1",
    port: Annotated[int, Option(help="The HTTP port.", min=0, max=65535)] = DEFAULT_PORT,
    tokens: OptionalTokensFile = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    rate_limit: Annotated[
        float, _number_option("Requests a second for each token, or address; 0 for no limit.", "N")
    ] = DEFAULT_RATE_LIMIT,
    max_connections: Annotated[
        int, Option(help="Open connections; a quarter for one address.", min=4, metavar="N")
    ] = MAX_CONNECTIONS,
    data: Annotated[
        Path, Option(help="Where the journal is kept when there is no broker.", metavar="DIR")
    ] = Path("relief-data"),
    clock: Annotated[
        ClockKind, Option(help="Follow wall time, or the events' own times for an exercise.")
    ] = ClockKind.wall,
    ahead_minutes: Annotated[
        float, _number_option("Refuse events this far in the future.", "M")
    ] = 5,
    topic_prefix: Prefix = "relief",
    kafka_config: KafkaConfig = None,
    worker_id: Annotated[
        str | None,
        Option(
            help="This worker's name in its Kafka group.  [default: HOSTNAME-PORT]", metavar="ID"
        ),
    ] = None,
    advertise: Annotated[
        str | None,
        Option(help="Where other workers reach this one.  [default: its address]", metavar="URL"),
    ] = None,
    solve_timeout: Annotated[
        float,
        Option(
            help="Give up a repair after this long.", metavar="S", min=1, callback=_require_finite
        ),
    ] = 30,
    log_format: Annotated[
        LogFormat,
        Option(help="How the log is written.", callback=_choose_log_format, is_eager=True),
    ] = LogFormat.text,
    verbose: Annotated[bool, Option("--verbose", help="Show Faust's and aiokafka's logs.")] = False,
) -> None:
    """Run the service: embedded, unless a broker is named."""
    from stream_app.cli.kafka_options import chosen_cluster
    from stream_app.cli.listening import Listener
    from stream_app.cli.serve import read_incidents, run_service
    from stream_app.cli.terminal import start_logging
    from stream_app.service.service import Options

    start_logging(verbose, timed=True)
    options = Options(clock is ClockKind.events, ahead_minutes, solve_timeout)
    store = chosen_cluster(broker, topic_prefix, kafka_config) or data
    incidents = read_incidents(folders)
    listener = Listener(
        host, [port], tokens, tls_cert, tls_key, rate_limit, advertise, max_connections
    )
    run_service(incidents, options, store, listener, worker_id=worker_id)


token = typer.Typer(
    help="Give, list and revoke the service's tokens.", no_args_is_help=True, rich_markup_mode=None
)
app.add_typer(token, name="token")


@token.command("add")
def add_token(
    name: TokenName,
    role: Annotated[Role, Option(help="What the token may do: see docs/security.md.")],
    path: TokensFile,
    incident: Annotated[
        list[str] | None, Option(help="Limit it to this incident, or several.", metavar="ID")
    ] = None,
    vehicle: Annotated[str | None, Option(help="A crew's vehicle.", metavar="ID")] = None,
    site: Annotated[str | None, Option(help="A manager's site.", metavar="ID")] = None,
    own_reports: Annotated[
        bool, Option("--own-reports", help="Let a reporter withdraw or edit only its own reports.")
    ] = False,
) -> None:
    """Print a new token, and add its hash to the file."""
    from stream_app.cli import tokens

    limits = {"vehicle": vehicle, "site": site, "own_reports": own_reports or None}
    tokens.add(path, name, role.value, incident or [], **limits)


@token.command("revoke")
def revoke_token(name: TokenName, path: TokensFile) -> None:
    """End a token and its sessions. The service needs no restart."""
    from stream_app.cli import tokens

    tokens.revoke(path, name)


@token.command("list")
def list_tokens(path: TokensFile) -> None:
    """Show each token's name, role and incidents."""
    from stream_app.cli import tokens

    tokens.show(path)


@app.command()
def plan(
    folder: Folder,
    log: OptionalLog = None,
    seconds: Seconds = None,
    changes: SettingChanges = None,
    json: Annotated[bool, Option("--json", help="Print the whole plan as JSON.")] = False,
    export: Annotated[
        list[Path] | None,
        Option(help="Also write it as .gpkg, .kml, .geojson or .gpx.", metavar="FILE"),
    ] = None,
) -> None:
    """Make one plan from scratch, as of the log's last event.

    The plan is checked independently, and the command fails if the check refuses it.
    """
    from stream_app.cli import offline

    offline.plan(offline.incident_in(folder, changes), log, seconds, json, export or ())


@app.command()
def replay(
    folder: Folder,
    logs: Logs,
    out: Annotated[Path, Option(help="The folder for the results.", metavar="DIR")],
    feed: FeedName = None,
    policy: PolicyOption = Policy.default,
    seed: Annotated[int, Option(help="For the paper and hindsight policies.", min=0)] = 1,
    burst_minutes: Annotated[
        float, _number_option("Events this close together make one plan.", "M")
    ] = 10,
    compare: Annotated[
        bool | None, Option(help="Also replay the other policies, for the report.")
    ] = None,
    changes: SettingChanges = None,
) -> None:
    """Re-plan through recorded logs, and report how many were served."""
    import reliefstream as rs
    from stream_app.cli.offline import incident_in, result_of, show_replay

    incident = incident_in(folder, changes)
    options = {"policy": policy.value, "seed": seed, "burst_minutes": burst_minutes, "feed": feed}
    files = {"out": out, "compare": compare, "keep_plans": False}
    with result_of(rs.replay, incident, logs, **options, **files) as result:
        show_replay(incident, result, out)


@app.command()
def check(
    folder: Folder,
    log: OptionalLog = None,
    sites: Annotated[
        str | None,
        Option(help="Your own choice of sites, to score beside ours.", metavar="ID,ID,..."),
    ] = None,
    seconds: Seconds = None,
    changes: SettingChanges = None,
    json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Check a folder and a log, or score your own choice of sites."""
    from stream_app.cli import check, offline

    incident = offline.incident_in(folder, changes)
    if sites is None:
        check.describe(incident, log, json)
    else:
        check.compare(incident, log, sites, seconds, json)


@app.command()
def sweep(
    folder: Folder,
    vary: Annotated[
        list[str],
        Option(
            help="A setting and its values: a,b,c or FROM:TO:STEP. Give two for a grid.",
            metavar="NAME=VALUES",
        ),
    ],
    log: OptionalLog = None,
    out: Annotated[
        Path | None, Option(help="Also write sweep.csv and sweep.html here.", metavar="DIR")
    ] = None,
    policy: PolicyOption = Policy.default,
    seconds: Seconds = None,
    changes: SettingChanges = None,
) -> None:
    """Plan once for each value of a setting, and compare the results."""
    import reliefstream as rs
    from stream_app.cli.sweep import show_sweep
    from stream_app.intake.changes import parse_changes, parse_variation

    axes, fixed = dict(map(parse_variation, vary)), parse_changes(changes)
    if len(axes) != len(vary):
        raise BadInputError("--vary: give one setting, or two different ones")
    table = rs.sweep(
        folder, log or (), vary=axes, seconds=seconds, settings=fixed, policy=policy.value, out=out
    )
    show_sweep(table, axes, out)


@app.command()
def send(
    log: Log,
    broker: Broker = None,
    url: Url = None,
    speed: Annotated[float, _number_option("Times real time; 0 for no waiting.", "N")] = 0,
    shift: Annotated[
        str | None,
        Option(help="Move all times: by 36h or -7d, or to start at 'now' or a time.", metavar="BY"),
    ] = None,
    incident: Annotated[
        str | None, Option(help="Send every event to this incident.", metavar="ID")
    ] = None,
    topic_prefix: Prefix = "relief",
    kafka_config: KafkaConfig = None,
) -> None:
    """Play a log into a running service, over HTTP or Kafka."""
    from stream_app.cli import send
    from stream_app.cli.kafka_options import chosen_cluster

    cluster = chosen_cluster(broker, topic_prefix, kafka_config, url=url)
    send.run(log, cluster or url or DEFAULT_URL, speed, shift, incident)


@app.command()
def record(
    incident: Annotated[str, Argument(help="The incident's id.", metavar="INCIDENT")],
    broker: Broker = None,
    url: Url = None,
    data: Annotated[
        Path | None, Option(help="An embedded service's data folder.", metavar="DIR")
    ] = None,
    out: OutFile = None,
    topic_prefix: Prefix = "relief",
    kafka_config: KafkaConfig = None,
    private: Annotated[
        bool, Option("--private", help="Write calls' addresses, contacts and notes as plain text.")
    ] = False,
) -> None:
    """Write the events of a journal out as a log."""
    from stream_app.cli import record
    from stream_app.cli.kafka_options import chosen_cluster

    cluster = chosen_cluster(broker, topic_prefix, kafka_config, url=url, data=data)
    record.run(incident, cluster or data or url or DEFAULT_URL, out, private)


@app.command()
def erase(
    incident: Annotated[str, Argument(help="The incident's id.", metavar="INCIDENT")],
    broker: Broker = None,
    data: Annotated[
        Path | None, Option(help="The data folder.  [default: relief-data]", metavar="DIR")
    ] = None,
    topic_prefix: Prefix = "relief",
    kafka_config: KafkaConfig = None,
    yes: Annotated[bool, Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Erase the addresses, contacts and notes of an incident's calls."""
    from stream_app.cli import erase
    from stream_app.cli.kafka_options import chosen_cluster

    cluster = chosen_cluster(broker, topic_prefix, kafka_config, data=data)
    erase.run(incident, cluster or data or Path("relief-data"), yes)


@app.command()
def convert(folder: Folder, logs: Logs, feed: FeedName = None, out: OutFile = None) -> None:
    """Write the events that a table or a field app's file holds, as JSON Lines."""
    from stream_app.cli import offline

    offline.convert(folder, logs, feed, out)


@app.command()
def poll(
    folder: Folder,
    feed: Annotated[str, Argument(help="A feed of incident.toml that has a url.", metavar="NAME")],
    json: Annotated[bool, Option("--json", help="Print every event, as JSON Lines.")] = False,
) -> None:
    """Show what a polled feed would bring in now, and store nothing."""
    from stream_app.cli import poll

    poll.run(folder, feed, json)


@app.command()
def form(
    folder: Annotated[
        Path | None, Argument(help="Offer its places and bridges as choices.", metavar="[FOLDER]")
    ] = None,
    out: Annotated[Path, Option(help="The workbook.", metavar="FILE")] = Path("relief-form.xlsx"),
) -> None:
    """Write an XLSForm for field reports, which needs no mapping."""
    from stream_app.cli import form

    form.write(folder, out)


@app.command()
def simulate(
    folder: Folder,
    log: Annotated[
        Path | None, Argument(help="Reports to use instead of drawn ones.", metavar="[LOG]")
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same log.")] = 1,
    out: OutFile = None,
) -> None:
    """Generate a log of reports, with crews that drive the planned routes."""
    from stream_app.cli import simulate

    simulate.run(folder, log, seed, out)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"reliefstream {version('reliefstream')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    context: typer.Context,
    version: Annotated[
        bool, Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    from stream_app.cli.terminal import TerminalProgress, start_logging
    from stream_app.progress import reporting_to

    start_logging()
    context.with_resource(reporting_to(TerminalProgress()))


def main() -> None:
    # The solvers work on small arrays, where spare threads only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except BadRowsError as error:
        _exit(error.problems, 2)
    except ReliefError as error:
        _exit([str(error)], 2 if isinstance(error, BadInputError) else 1)
    except OSError as error:
        if error.filename is None:
            _exit([str(error)], 1)
        _exit([f"{error.filename}: {error.strerror}"], 2)


def _exit(messages: list[str], code: int) -> NoReturn:
    from stream_app.cli.terminal import say

    for message in messages:
        say(f"Error: {message}", style="red")
    sys.exit(code)
