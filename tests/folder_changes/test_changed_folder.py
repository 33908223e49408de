"""A busy incident is stopped, its folder is edited, and it is started again."""

import re
from datetime import timedelta

import pytest

from schemas.journal import entry_json
from stream_app.console.plan_data import plan_data_of
from stream_app.drivers.kafka.cluster import MAX_RECORD_BYTES
from stream_app.drivers.replay import Replay
from stream_app.drivers.stored import parse_entry
from stream_app.engine.engine import Engine
from stream_app.errors import BadInputError
from stream_app.folder_changes.acceptance import entry_for_folder
from stream_app.folder_changes.outline import _TABLE_BYTES, code_of, outline_of
from stream_app.intake.folder import read_incident
from stream_app.simulation.crews import Crews
from stream_app.state.fleet.geojson import routes_geojson
from stream_app.state.fold import JournalState
from tests.support.town import STREET, WAYS, osm_xml, where
from tests.support.valley import at, demand, event, kinds, states, write_valley
from tests.support.whole_town import write_whole_town


class Shift(Replay):
    """One run of the service, on a journal that earlier runs have written."""

    def __init__(self, folder, earlier=None, minutes_later=0):
        self.incident, self.journal = read_incident(folder), []
        start = earlier.now if earlier else self.incident.settings.start
        self.now = start + timedelta(minutes=minutes_later)
        super().__init__(self.incident)
        for entry in earlier.journal if earlier else ():
            self.append(entry)
        if entry := entry_for_folder(
            self.incident, outline_of(self.incident), self.state, self.now
        ):
            assert self.append(entry)
        planners = list(self._planners.values())
        self.engine = Engine(self.incident, planners, self.state, lambda: self.now)

    def append(self, entry):
        self.journal.append(parse_entry(entry_json(entry), "the journal"))
        return super().append(self.journal[-1])

    def tell(self, *events):
        self.receive(each.model_copy(update={"time": self.now}) for each in events)
        plans = list(self.settle(search=False))
        assert self.failures == []
        return plans

    def drive(self, crews, minutes):
        for _ in range(minutes):
            crews.follow(self.state.plan)
            start, self.now = self.now, self.now + timedelta(minutes=1)
            self.receive(crews.work(start, self.now))
            self.tell()


def edit(folder, *edits):
    """Each is a file, a pattern, and what replaces it."""
    for name, pattern, replacement in edits:
        path = folder / name
        text, found = re.subn(pattern, replacement, path.read_text(), flags=re.MULTILINE)
        assert found, (name, pattern)
        path.write_text(text)
    return folder


def setting(section, line):
    return "incident.toml", rf"^\[{section}\]$", f"[{section}]\n{line}"


def without_section(name):
    return "incident.toml", rf"^\[{name}\][^\[]*", ""


def without_row(table, name):
    return table, rf"^{name},.*\n", ""


def moved(table, name, east, north):
    return table, rf"^{name},[^,]*,[^,]*", "{},{lat},{lon}".format(name, **where(east, north))


def mapped(ways):
    return "roads.osm", r"(?s)\A.*\Z", osm_xml({way: own for way, own in ways.items() if own})


def folder_changes(plan):
    return [change.text for change in plan.changes if change.kind == "folder_changed"]


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """The POD is open, vehicles of every job are at work, and there are closures of each form."""
    run = Shift(write_whole_town(tmp_path_factory.mktemp("town")))
    run.tell(
        event("demand", place="north", people=60),
        event("demand", place="east", people=80, need="delivery"),
        event("demand", place="south", people=70, need="delivery"),
        event("demand", place="corner", people=150, need="shelter"),
        event("casualty", place="north", serious=1, slight=3),
        event("bridge", bridge="w31", status="closed"),
        event("road", road="w50", status="closed"),
        event("road", id="flooded-quay", status="closed", **where(-300, 250)),
    )
    run.drive(Crews(run.incident, seed=1), minutes=11)
    assert states(run.state.plan) == {"school": "open"}
    assert len({route.job for route in run.state.plan.routes if route.under_way}) == 4
    assert run.engine.situation().casualties.aboard["e1"]
    return run


def carries_on(run):
    """The stored plan can be shown, and crews can work on from the plans that follow it."""
    stored = run.state.plan
    plan_data_of(run.incident, stored, run.state.standing)
    routes_geojson(run.incident, stored, stored.routes)
    first = run.tell()[0]
    run.drive(Crews(run.incident, seed=2), minutes=1)
    assert first.version == stored.version + 1
    assert "The incident folder changed." in first.cause
    assert not folder_changes(run.state.plan)
    return first


SAFE = {
    "more days": ([("incident.toml", "days = 2", "days = 5")], "days was 2, and is now 5."),
    "fewer days": ([("incident.toml", "days = 2", "days = 1")], "days was 2, and is now 1."),
    "another timezone": ([("incident.toml", "Chicago", "Denver")], 'is now "America/Denver"'),
    "budgets below what is spent": (
        [setting("pods", "budget = 1"), setting("shelters", "budget = 1")],
        "pods.budget was at its default, and is now 1.",
    ),
    "another objective": ([setting("pods", 'objective = "access"')], 'is now "access"'),
    "no trucks": (
        [setting("shelters", "trucks = 0"), setting("supply", "trucks = 0")],
        "supply.trucks was at its default, and is now 0.",
    ),
    "other periods": (
        [
            ("incident.toml", "period_hours = 2", "period_hours = 3"),
            setting("shelters", "hours = 0.3"),
        ],
        "supply.period_hours was 2, and is now 3.",
    ),
    "smaller and heavier vehicles": (
        [("vehicles.csv", r",\d+,,\d+$", ",1,,9")],
        "vehicles.csv changes d1, d2, e1, e2, sh, su.",
    ),
    "other homes": ([("vehicles.csv", "yard|store", "hall")], "changes d1, d2, sh, su."),
    "an idle vehicle gone, and a new one": (
        [("vehicles.csv", "^e2,", "e3,")],
        "vehicles.csv gains e3; loses e2.",
    ),
    "a quiet place gone, and one corrected": (
        [without_row("places.csv", "hills"), moved("places.csv", "east", 2200, 1020)],
        "places.csv loses hills; changes east.",
    ),
    "sites corrected, and smaller": (
        [
            moved("sites.csv", "school", 1500, 1000),
            moved("sites.csv", "hall", 700, 1000),
            moved("sites.csv", "clinic", 2000, 0),
            ("sites.csv", ",200$", ",2"),
        ],
        "sites.csv changes clinic, hall, school, store, yard.",
    ),
    "other ids for sites that vehicles are bound for": (
        [
            ("sites.csv", "^(hall|clinic|yard),", r"new \1,"),
            ("vehicles.csv", "(clinic|yard),", r"new \1,"),
        ],
        "loses clinic, hall, yard.",
    ),
    "a new road": (
        [mapped({5: ([(2000, 0), (2000, 1000)], STREET)} | WAYS)],
        "w5-1; changes w1-2",
    ),
    "slower roads": (
        [("roads.osm", 'v="45"', 'v="10"')],
        "The road map changes",
    ),
    "less stock": ([("stock.csv", ",9$", ",0")], "stock.csv has changed. It is read as the stock"),
}


@pytest.mark.parametrize("case", SAFE)
def test_a_safe_change_is_taken_up_and_the_next_plan_tells_of_it(busy, tmp_path, case):
    edits, words = SAFE[case]
    plan = carries_on(Shift(edit(write_whole_town(tmp_path), *edits), busy))
    assert words in " ".join(folder_changes(plan))
    assert states(plan) == {"school": "open"}
    assert ("over_budget" in kinds(plan.notices)) == case.startswith("budgets")
    assert plan.closed_bridges == ("w31",)


LOSSES = {
    "the POD planner gone": ([without_section("pods")], r"\[pods\] is gone.*: school\."),
    "a planner of vehicles gone": ([without_section("evacuation")], r"routes on the road: e1\."),
    "a place in need gone": ([without_row("places.csv", "east")], r"places.csv has lost.*: east\."),
    "a place with casualties far off": (
        [moved("places.csv", "north", 2000, 0)],
        r"places.csv has lost or moved.*: north\.",
    ),
    "an open POD under another id": (
        [("sites.csv", "^school", "skool")],
        r"PODs that are open.*: school\. Put their rows back",
    ),
    "an open POD of another kind": (
        [("sites.csv", ",pod,", ",shelter,"), ("sites.csv", ",depot,", ",pod,")],
        r"PODs that are open.*: school\.",
    ),
    "vehicles at work gone": (
        [without_row("vehicles.csv", "(e1|sh|su)")],
        r"vehicles.csv has lost.*: e1, sh, su\.",
    ),
    "vehicles at work in other jobs": (
        [
            ("vehicles.csv", "^e1,evacuation", "e1,supply"),
            ("vehicles.csv", ",shelters,", ",delivery,"),
        ],
        r"another job.*: e1, sh\.",
    ),
    "a closed bridge gone": ([mapped(WAYS | {31: None})], r"restricted bridges.*: w31\."),
    "a closed road under another id": (
        [mapped(WAYS | {50: None, 51: WAYS[50]})],
        r"restricted roads.*: w50\.",
    ),
    "a closed road's id given to another": (
        [mapped(WAYS | {50: WAYS[60], 60: WAYS[50]})],
        r"restricted roads.*: w50\.",
    ),
    "a closure by position left off the map": (
        [mapped(WAYS | {40: None})],
        r"no longer match the map.*: flooded-quay\.",
    ),
}


@pytest.mark.parametrize("case", LOSSES)
def test_a_loss_is_refused_until_the_operator_accepts_it(busy, tmp_path, case):
    edits, reason = LOSSES[case]
    folder = edit(write_whole_town(tmp_path), *edits)
    with pytest.raises(BadInputError, match=reason) as refusal:
        Shift(folder, busy)
    [line] = re.findall(r'accept_changes = "\w+"', str(refusal.value))
    plan = carries_on(Shift(edit(folder, ("incident.toml", r"\A", f"{line}\n")), busy))
    assert folder_changes(plan)[-1].startswith("Accepted by the operator")

    with pytest.raises(BadInputError, match=reason):  # The code holds for that content alone.
        Shift(edit(folder, ("incident.toml", "days = 2", "days = 3")), busy)


def test_an_unchanged_folder_adds_nothing_to_the_journal(busy, tmp_path):
    comment = "incident.toml", r"\A", "# Saved again.\n"
    folder = edit(write_whole_town(tmp_path), comment, setting("pods", "max_km = 40.0"))
    assert Shift(folder, busy).journal == busy.journal


def test_a_planner_can_be_added_and_an_idle_one_removed(tmp_path):
    first = Shift(edit(write_whole_town(tmp_path / "1"), without_section("evacuation")))
    first.tell(event("casualty", place="north", serious=1))
    second = Shift(edit(write_whole_town(tmp_path / "2"), without_section("shelters")), first)
    plan = second.tell()[0]
    assert folder_changes(plan) == [
        "The evacuation planner now runs.",
        "The shelters planner no longer runs.",
    ]
    assert (second.state.plan.shelters, second.state.plan.evacuation.served) == (None, 1)


@pytest.fixture
def day_two(tmp_path):
    run = Shift(write_valley(tmp_path / "first"))
    run.tell(demand("west", 100), demand("007", 100))
    run.now += timedelta(days=1, minutes=10)
    run.tell()
    return run


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"start": "2027-02-02T06:00:00-06:00"}, "count their days from 2027-02-01T06:00:00-06:00"),
        ({"days": 1}, "days is 1, but the plans have reached day 2. Set it to 2 or more"),
    ],
)
def test_days_that_have_been_counted_cannot_be_changed(day_two, tmp_path, change, reason):
    folder = write_valley(tmp_path / "second", **change)
    code = code_of(outline_of(read_incident(folder)))
    edit(folder, ("incident.toml", r"\A", f'accept_changes = "{code}"\n'))
    with pytest.raises(BadInputError, match=reason) as refusal:
        Shift(folder, day_two)
    assert "accept_changes" not in str(refusal.value)


def test_a_proposal_for_a_day_that_is_gone_is_withdrawn(tmp_path):
    def first_days(plan):
        return {site.site: site.opens_day for site in plan.pods.sites}

    run = Shift(write_valley(tmp_path / "1", forecast=[0.001, 0.001, 1], daily_cost=2, budget=10))
    list(run.settle(search=True))
    assert 3 in first_days(run.state.plan).values()
    folder = edit(tmp_path / "1", ("incident.toml", "days = 3", "days = 2"))
    assert 3 not in first_days(Shift(folder, run).tell()[0]).values()


def test_a_timezone_that_would_take_the_plans_back_a_day_is_refused(tmp_path):
    start = "2027-03-13T06:00:00-06:00"  # Chicago's clocks go forward that night; Regina's do not.
    run = Shift(write_valley(tmp_path / "1", start=start))
    run.now += timedelta(hours=23, minutes=10)
    assert run.tell()[-1].day == 2
    folder = edit(write_valley(tmp_path / "2", start=start), ("incident.toml", "Chicago", "Regina"))
    with pytest.raises(BadInputError, match='Put "America/Chicago" back'):
        Shift(folder, run)


def test_a_proposal_may_go_but_not_one_that_committed_while_the_service_was_down(tmp_path):
    run = Shift(write_valley(tmp_path / "1"))
    assert states(run.tell(demand("007", 100))[-1])["b"] == "proposed"
    folder = edit(write_valley(tmp_path / "2"), without_row("sites.csv", "b"))
    assert states(Shift(folder, run, minutes_later=59).tell()[-1]) == {"a": "proposed"}
    with pytest.raises(BadInputError, match=r"PODs that are open.*: b\."):
        Shift(folder, run, minutes_later=60)


def test_the_way_out_that_a_refusal_names_works(day_two, tmp_path):
    gone = without_row("sites.csv", "b"), without_row("places.csv", "007")
    folder = edit(write_valley(tmp_path / "second"), *gone)
    with pytest.raises(BadInputError, match=r"(?s)report 0 people.*send forbid_site"):
        Shift(folder, day_two)
    day_two.tell(event("override", action="forbid_site", site="b", by="desk"), demand("007", 0))
    plan = Shift(folder, day_two).tell()[-1]
    assert (states(plan), [site.site for site in plan.pods.suspended]) == ({"a": "open"}, ["b"])


def test_a_closed_piece_of_a_street_cannot_shrink_when_a_new_junction_cuts_it(tmp_path):
    run = Shift(write_whole_town(tmp_path))
    run.tell(event("road", road="w1-2", status="closed"), event("road", road="w2", status="closed"))
    with pytest.raises(BadInputError, match=r"restricted roads.*: w1-2\."):
        Shift(edit(tmp_path, *SAFE["a new road"][0]), run)


def test_a_closed_site_cannot_come_back_under_another_id(day_two, tmp_path):
    day_two.tell(event("site", site="b", status="closed"))
    with pytest.raises(BadInputError, match=r"closed or forbidden.*: b\."):
        Shift(edit(write_valley(tmp_path / "second"), ("sites.csv", "^b,", "B,")), day_two)


def test_a_closed_bridge_cannot_be_parted_from_its_road(day_two, tmp_path):
    day_two.tell(event("bridge", bridge="b1", status="closed"))
    edits = ("roads.csv", ",b1$", ","), ("bridges.csv", "Mill,35,", "Mill,35.005,")
    with pytest.raises(BadInputError, match=r"no longer on any road.*: b1\."):
        Shift(edit(write_valley(tmp_path / "second"), *edits), day_two)


def test_a_closure_that_has_lapsed_or_never_matched_is_no_obstacle(day_two, tmp_path):
    day_two.tell(
        event("road", road="r0", status="closed", until=at("06:30", day=2)),
        *(event("road", lat=36, lon=-91, status="closed") for _ in range(12)),
    )
    folder = edit(write_valley(tmp_path / "second"), without_row("roads.csv", "r0"))
    with pytest.raises(BadInputError, match=r"restricted roads.*: r0\."):
        Shift(folder, day_two, minutes_later=19)
    plan = Shift(folder, day_two, minutes_later=20).tell()[0]
    assert folder_changes(plan) == ["The road map loses r0."]


def test_an_exercise_does_not_become_real(tmp_path):
    run = Shift(edit(write_valley(tmp_path / "1"), ("incident.toml", r"\A", "exercise = true\n")))
    run.tell(demand("mid", 5))
    with pytest.raises(BadInputError, match="would count as real"):
        Shift(write_valley(tmp_path / "2"), run)


def test_changes_wait_for_a_plan_through_any_number_of_restarts(day_two, tmp_path):
    crashed = Shift(write_valley(tmp_path / "2", max_km=31), day_two)
    run = Shift(write_valley(tmp_path / "3", max_km=32), crashed)
    again = Shift(tmp_path / "3", run)
    assert folder_changes(again.tell()[0]) == [
        "pods.max_km was 30, and is now 31.",
        "pods.max_km was 31, and is now 32.",
    ]
    assert Shift(tmp_path / "3", again).tell() == []


def test_a_late_worker_can_neither_bring_an_older_folder_back_nor_plan_from_it(day_two, tmp_path):
    journal = Shift(write_valley(tmp_path / "2", max_km=31), day_two).journal
    ledger = JournalState()
    effects = [ledger.fold(position, entry) for position, entry in enumerate(journal)]
    assert effects[-1].obsolete_row == effects[0].row != effects[-1].row
    offer = journal[-2].model_copy(update={"checked_position": len(journal) - 2})
    plan = offer.plan.model_copy(update={"version": offer.plan.version + 1})
    assert not ledger.fold(100, offer.model_copy(update={"plan": plan}))
    assert not ledger.fold(101, journal[0])
    assert JournalState(enumerate(journal)).states["valley"].folder.edition == 2


def test_tables_too_large_to_list_are_still_judged_and_fit_in_a_record(tmp_path, monkeypatch):
    assert 7 * _TABLE_BYTES < MAX_RECORD_BYTES
    monkeypatch.setattr("stream_app.folder_changes.outline._TABLE_BYTES", 0)
    run = Shift(write_valley(tmp_path / "1"))
    run.tell(demand("west", 100), event("road", road="r0", status="closed"))
    assert run.state.folder.outline.tables["places.csv"].rows is None
    gone = without_row("places.csv", "west"), without_row("roads.csv", "r0")
    with pytest.raises(BadInputError, match=r"(?s): west\..*: r0\."):
        Shift(edit(write_valley(tmp_path / "2"), *gone), run)
    plans = Shift(edit(write_valley(tmp_path / "3"), without_row("places.csv", "far")), run).tell()
    assert folder_changes(plans[0]) == ["places.csv has changed, from 5 rows to 4."]
