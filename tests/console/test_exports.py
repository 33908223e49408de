"""What a plan looks like in tables, files, sheets, metrics and the terminal, with no service."""

import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import polars as pl
import pytest

from schemas.fields import Model
from schemas.plan import Plan
from stream_app.cli.plan_view import show_plan
from stream_app.console.exports import Selection, export
from stream_app.console.plan_data import plan_data_of
from stream_app.console.tables import plan_tables
from stream_app.intake.folder import read_incident
from stream_app.planners import registry
from stream_app.planners.display import Display, Gauge, Sheet, Table
from stream_app.reports.summary import plan_figures
from stream_app.service.metrics import Metrics
from tests.console.conftest import FORMULA, MARKUP, write_incident

_TIME = "2027-02-01T06:30:00-06:00"
_HEADER = {"incident": "valley", "version": 1, "as_of": _TIME, "day": 1, "journal_position": 0}
_STOP = {"arrive": _TIME, "leave": _TIME, "lat": 35, "lon": -91.1}
_POD = {"state": "open", "cost": 1, "capacity": 9, "pod_type": "III"}
_POD |= {"day_staff": 2, "night_staff": 1}
_SUPPLIED = {"zone": "Hills", "need": "pod", "demand": 5, "served": 5, "served_so_far": 0}
_PLAN = Plan(
    **_HEADER,
    pods={
        "sites": [_POD | {"site": "a", "opens_day": 1}, _POD | {"site": "b", "opens_day": 2}],
        "assignments": [{"place": "007", "site": "a", "people": 5, "km": 2}],
    },
    supply={"sites": [_SUPPLIED | {"site": site, "stock": {}} for site in "ab"]},
    routes=[
        {
            "vehicle": "t1",
            "job": "delivery",
            "km": 3,
            "stops": [
                _STOP | {"at": "t1", "action": "start"},
                _STOP | {"at": "west", "action": "deliver", "pallets": {"water": 2, "a,b": 1}},
            ],
        }
    ],
    unserved=[{"place": "mid", "need": "pod", "people": 4, "reason": "budget", "detail": ""}],
)


@pytest.fixture
def valley(tmp_path):
    return read_incident(write_incident(tmp_path / "valley", "valley"))


def exported(incident, plan, name, **selection):
    plan_data = plan_data_of(incident, plan, {})
    return export(incident, plan_data, name, Selection(**selection)).content.decode()


def test_an_unserved_zone_or_site_does_not_get_the_name_of_a_place_with_its_id(valley):
    valley = replace(valley, sites={"mid": valley.sites["a"].model_copy(update={"id": "mid"})})
    rows = [_PLAN.unserved[0].model_copy(update={"need": n}) for n in ("pod", "shelter", "supply")]
    frame = plan_tables(_PLAN.model_copy(update={"unserved": rows}), valley)["unserved"]
    assert frame.select("name", "zone").rows() == [
        ("Mid", "Hills"),
        (None, "mid"),
        ("School A", None),
    ]


def test_tables_keep_their_types_with_no_rows_and_with_no_incident(valley):
    shelter = {"site": "b", "zone": "Hills", "tier": 1, "capacity": 9, "delivered": 0, "kits": 5}
    more = {"shelters": {"sites": [shelter]}, "stock": [{"site": "a", "pallets": {"water": 2}}]}
    plan = Plan(**dict(_PLAN) | more)
    whole, bare = plan_tables(plan, valley), plan_tables(plan)
    empty = plan_tables(Plan(**_HEADER))
    assert set(whole) == {"assignments", "pods", "shelters", "stock", "unserved", "stops"}
    for name, frame in whole.items():
        assert frame.schema == bare[name].schema == empty[name].schema
        assert pl.Null not in frame.dtypes
        assert frame.height == bare[name].height > empty[name].height == 0
    columns = "place", "name", "lat"
    assert whole["assignments"].select(columns).row(0) == ("007", MARKUP, 35)
    assert bare["assignments"].select(columns).row(0) == ("007", None, None)
    assert bare["stops"]["arrive"][0] == datetime(2027, 2, 1, 12, 30, tzinfo=UTC)


def test_a_csv_is_written_for_spreadsheets(valley):
    assert exported(valley, _PLAN, "stops.csv").split("\r\n") == [
        "\ufeffvehicle,job,stop,at,name,action,people,serious,pallets,arrive,leave,latest,"
        "late_minutes,km,lat,lon",
        f"t1,delivery,0,t1,,start,0,,,{_TIME},{_TIME},,,0.0,35.0,-91.1",
        f't1,delivery,1,west,\'{FORMULA},deliver,0,,"2 water; 1 a,b",{_TIME},{_TIME},'
        ",,0.0,35.0,-91.1",
        "",
    ]
    header = "\ufeffplace,name,zone,need,people,reason,detail,lat,lon\r\n"
    assert exported(valley, Plan(**_HEADER), "unserved.csv") == header
    row = "mid,Mid,Hills,pod,4,budget,,35.0,-91.0\r\n"
    assert exported(valley, _PLAN, "unserved.csv") == header + row


def test_a_site_has_one_sheet_and_a_later_pod_has_its_own_only_on_request(valley):
    def kinds(**selection):
        sheets = exported(valley, _PLAN, "sheets.html", **selection).split("<section>")[1:]
        return [sheet.partition("Times are in")[2].split("<dt>")[1][:3] for sheet in sheets]

    pod, supplied, driver = "Pos", "Exp", "Job"  # The start of each kind's first caption.
    assert kinds() == [pod, supplied, driver]
    assert kinds(site="b") == [pod]
    assert kinds(vehicle="t1") == [driver]


def test_names_stay_text_on_a_sheet(valley):
    page = exported(valley, _PLAN, "sheets.html")
    assert "<img" not in page
    assert "&lt;img src=x onerror=alert(1)&gt;&amp;amp;" in page


def test_polars_is_not_loaded_until_a_table_is_made():
    program = "import sys, stream_app.console.exports; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


class _Boats(Model):
    demand: int = 9
    served: int = 7


class _PlanWithBoats(Plan):
    boats: _Boats = _Boats()


def _add_planner(monkeypatch, display):
    planner = SimpleNamespace(name="boats", display=display)
    monkeypatch.setattr(registry, "PLANNERS", (*registry.PLANNERS, planner))
    plan, metrics = _PlanWithBoats(**_HEADER), Metrics()
    metrics.show_plans([plan], {"valley": plan.as_of})
    return plan, metrics


def test_a_title_is_enough_for_a_new_planner(valley, monkeypatch, capsys):
    plan, metrics = _add_planner(monkeypatch, Display(title="Boats"))
    labels = {"incident": "valley", "need": "boats"}
    assert metrics.registry.get_sample_value("relief_demand_people", labels) == 9
    assert metrics.registry.get_sample_value("relief_served_people", labels) == 7
    assert plan_figures(plan) == {"boats_demand": 9, "boats_served": 7}
    show_plan(valley, plan)
    assert "Boats: planned for 7 of 9 people" in capsys.readouterr().out


def test_a_new_planner_can_declare_a_table_a_sheet_and_a_gauge(valley, monkeypatch):
    def rows(boats, locations):
        return [locations.site("a") | {"served": boats.served}]

    display = Display(
        title="Boats",
        tables=[Table("landings", {"served": int, "lat": float}, rows, layer="landing")],
        sheets=lambda *_: [Sheet("a", "Landing A", {})],
        gauges=[Gauge("boats_short", "People with no boat.", lambda *_: {(): 2})],
    )
    plan, metrics = _add_planner(monkeypatch, display)
    assert plan_tables(plan, valley)["landings"].rows() == [(7, valley.sites["a"].lat)]
    assert '"layer": "landing"' in exported(valley, plan, "plan.geojson")
    assert "<h1>Landing A</h1>" in exported(valley, plan, "sheets.html")
    assert metrics.registry.get_sample_value("relief_boats_short", {"incident": "valley"}) == 2
    metrics.show_plans([], {})
    assert metrics.registry.get_sample_value("relief_boats_short", {"incident": "valley"}) is None
