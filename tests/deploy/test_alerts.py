"""Each story is played to promtool, and must raise exactly the alerts that it names."""

import json
import subprocess

import pytest
import yaml

from tests.conftest import require
from tests.support.processes import ROOT

RULES = ROOT / "deploy/prometheus/alerts.yml"
MINUTES = 20
W = 'job="reliefstream", instance="w1"'
Q = f'{W}, incident="quake"'
UP, READY, LAG = f"up{{{W}}}", f"relief_ready{{{W}}}", f'relief_consumer_lag{{{W}, topic="t"}}'
OWNED, VERSION = f"relief_incident_owned{{{Q}}}", f"relief_plan_version{{{Q}}}"
BEHIND, WAIT = f"relief_plan_behind_seconds{{{Q}}}", f"relief_casualty_longest_wait_seconds{{{Q}}}"
FAILURES = f'relief_planner_failures_total{{{Q}, planner="pods"}}'
WEBHOOK = f'relief_webhook_failing{{{Q}, webhook="ops"}}'
SERIOUS = f'relief_casualties_waiting{{{Q}, severity="serious"}}'
FEED = f'relief_feed_quiet_seconds{{{Q}, feed="kobo"}}'
FEED_LIMIT = FEED.replace("quiet", "quiet_limit")


def rejected(kind):
    return f'relief_events_total{{{Q}, type="{kind}", outcome="rejected"}}'


def breaches(severity):
    return f'relief_evacuation_breaches{{{Q}, severity="{severity}"}}'


def unserved(need):
    return f'relief_unserved_people{{{Q}, need="{need}", reason="cut_off"}}'


QUIET = {UP: [1], READY: [1], OWNED: [1], VERSION: [7], BEHIND: [0], LAG: [0], SERIOUS: [0]}
# A series' last values, a minute apart. Its first value also fills the time before them.
STORIES = {
    "a quiet incident with an old plan": ({}, None),
    "a worker is down": ({UP: [1, 0, 0]}, "ReliefDown"),
    "nothing is scraped": ({UP: None}, "ReliefDown"),
    "a quick restart": ({UP: [1, 0, 1, 1], READY: [1, 0, 0]}, None),
    "the broker is away": ({READY: [1, 0, 0, 0, 0]}, "ReliefNotReady"),
    "nobody owns the incident": ({OWNED: [0], VERSION: None}, "ReliefNoPlan"),
    "another worker owns it": ({OWNED: [0], VERSION: None, VERSION.replace("w1", "w2"): [7]}, None),
    "a report waits": ({BEHIND: [0, 15, 75]}, "ReliefPlanStale"),
    "slow plans": ({BEHIND: [12]}, None),
    "a planner keeps failing": ({FAILURES: [0, 2, 4]}, "ReliefPlannerFailing"),
    "a planner failed once": ({FAILURES: [0, 1]}, None),
    "a webhook's receiver is away": ({WEBHOOK: [0, 1, 1, 1, 1, 1, 1]}, "ReliefWebhookFailing"),
    "a lasting backlog": ({LAG: [0, 6000, 7000, 8000]}, "ReliefLag"),
    "a burst": ({LAG: [0, 90_000, 40_000]}, None),
    "many refusals": ({rejected("position"): [0, 30]}, "ReliefRejections"),
    "a few refusals": ({rejected("position"): [0, 3]}, None),
    "refusals long ago": ({rejected("casualty"): [500]}, None),
    "one casualty refused": ({rejected("casualty"): [0, 1]}, "ReliefUrgentReportRejected"),
    "a feed goes quiet": ({FEED: [30, 890, 950], FEED_LIMIT: [900]}, "ReliefFeedQuiet"),
    "a feed that is slow by design": ({FEED: [3000], FEED_LIMIT: [7200]}, None),
    "a feed works again": ({FEED: [2000, 20], FEED_LIMIT: [900]}, None),
    "a serious case waits": ({SERIOUS: [1], WAIT: [95 * 60]}, "ReliefCasualtiesWaiting"),
    "a new serious case": ({SERIOUS: [1], WAIT: [600]}, None),
    "a slight case waits": ({WAIT: [95 * 60]}, None),
    "a slight case is forgotten": ({WAIT: [600 * 60]}, "ReliefCasualtiesWaiting"),
    "late for a serious case": ({breaches("serious"): [0, 1, 1]}, "ReliefCasualtiesAtRisk"),
    "casualties cut off": ({unserved("evacuation"): [0, 2, 2]}, "ReliefCasualtiesAtRisk"),
    "lesser shortfalls": ({breaches("slight"): [1], unserved("pod"): [900]}, None),
}


@pytest.mark.parametrize("story", STORIES)
def test_a_story_raises_its_alert_and_no_other(story, tmp_path):
    require(["promtool"], "The monitoring tests need Prometheus.")
    changes, alert = STORIES[story]
    series = [
        {"series": name, "values": " ".join(map(str, (values[:1] * MINUTES + values)[-MINUTES:]))}
        for name, values in (QUIET | changes).items()
        if values
    ]
    check = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": f"{MINUTES - 1}m",
        "exp_samples": [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else [],
    }
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [check]}
    (file := tmp_path / "test.yml").write_text(
        json.dumps({"rule_files": [str(RULES)], "tests": [test]})
    )
    command = ["promtool", "test", "rules", file]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_has_a_story_and_a_line_in_the_docs():
    (group,) = yaml.safe_load(RULES.read_text())["groups"]
    alerts = {rule["alert"] for rule in group["rules"]}
    assert alerts == {alert for _, alert in STORIES.values() if alert}
    page = (ROOT / "docs/deploy.md").read_text()
    assert not [alert for alert in alerts if f"| `{alert}` |" not in page]
