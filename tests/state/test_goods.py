from datetime import timedelta

import pytest

from stream_app.checks.goods import GoodsCheck
from stream_app.drivers.replay import Replay
from stream_app.errors import BadInputError
from stream_app.planners.registry import planners_for
from tests.support.coast import FILES, START, Storm, coast
from tests.support.valley import event

SITES = """id,kind,lat,lon,zone,capacity,stock
yard,warehouse,35,-91,,,
mill,supplier,35,-91.6,,,
h1,shelter,35,-90.4,North,1000,
depot,depot,35,-90.34,North,,250
p1,pod,35,-89.5,South,,1000
"""
VEHICLES = FILES["vehicles.csv"] + "d1,delivery,depot,100\n"
OWN = {"sites.csv": SITES, "vehicles.csv": VEHICLES}


def goods_after(incident, *reports):
    run = Replay(incident, planners_for(incident), clock=lambda: START + timedelta(hours=10))
    run.receive(
        [event(kind, (START + timedelta(hours=h)).isoformat(), **f) for h, kind, f in reports]
    )
    situation = run.engine.situation()
    own = GoodsCheck(incident, situation).stock
    for site, pallets in situation.goods.on_hand.items():
        for name in pallets.keys() & incident.commodities.keys():
            assert own[site, name] >= pallets[name] - 1e-9
    return situation.goods


def count(hours, site, **fields):
    return hours, "site", {"site": site, "status": "open"} | fields


def visit(hours, action, people, at="depot", vehicle="d1", **fields):
    return hours, "visit", dict(vehicle=vehicle, at=at, action=action, people=people, **fields)


@pytest.mark.parametrize(
    ("reports", "people"),
    [
        ([], 250),
        ([count(1, "depot", stock=80), count(2, "depot")], 80),
        ([count(2, "depot"), count(1, "depot", stock=80)], 80),
        ([count(1, "depot", stock=80, id="a"), count(2, "depot", id="a", revision=1)], 250),
        ([count(1, "depot", stock=80), count(2, "depot", stock=9, modelled=True)], 80),
        ([count(1, "depot", stock={"meals": 1})], 96),
        ([visit(1, "load", 100)], 150),
        ([visit(1, "load", 100), count(1, "depot", stock=70)], 70),
        ([visit(1, "load", 100), visit(2, "deliver", 60, "n1"), visit(3, "return", 0)], 190),
        ([visit(2, "deliver", 60, "n1")], 190),
        ([visit(1, "deliver", 0, vehicle="t1", pallets={"water": 1, "meals": 1})], 346),
    ],
)
def test_counts_and_visits_change_a_stock(tmp_path, reports, people):
    incident = coast(tmp_path, OWN, delivery={})
    assert goods_after(incident, *reports).people_for("delivery", None)["depot"] == people


def test_a_cell_may_give_pallets_and_stock_csv_replaces_it(tmp_path):
    def incident(cell, row=""):
        files = {"sites.csv": SITES.replace("250", cell), "stock.csv": FILES["stock.csv"] + row}
        return coast(tmp_path, OWN | files, delivery={})

    goods = goods_after(incident('"{""water"": 4, ""cots"": 2}"', "depot,cots,7\n"))
    assert goods.on_hand["depot"] == {"water": 4, "cots": 7}
    with pytest.raises(BadInputError, match="column stock"):
        incident('"{""watr"": 4}"')
    for cell in '"{""water"": "', "plenty", "-3":  # Release 0.1.0 opened folders with these.
        (unread,) = incident(cell).unread
        assert "sites.csv, row 5, column stock" in unread


def test_the_setting_limits_the_shelter_trucks_and_adds_no_goods(tmp_path):
    def kits(stock, *reports):
        incident = coast(tmp_path, OWN, shelters={"stock": stock})
        return goods_after(incident, *reports).people_for("shelters", None)["yard"]

    assert (kits(500), kits(9000)) == (500, 50 * 48)
    assert kits(500, visit(1, "load", 200, "yard", "k1")) == 300
    assert kits(500, count(1, "yard", stock=800)) == 800


def test_a_queue_takes_its_goods_each_day_and_before_the_trucks(tmp_path):
    run = Storm(coast(tmp_path, OWN, pods={}))
    plan = run.tell("demand", place="s1", people=400)
    goods = run.run.engine.situation().goods
    assert (goods.people_for("pods", plan)["p1"], goods.people_for("delivery", plan)["p1"]) == (
        1000,
        600,
    )
    [row] = [row for row in plan.stock if row.site == "p1"]
    assert row.runs_out == START + timedelta(days=2, hours=1 + 6)
    assert "p1 at 13:00 on 03 February" in plan.notices[-1].text
    plan = run.tell("demand", 25, place="s1", people=300)
    [row] = [row for row in plan.stock if row.site == "p1"]
    assert (row.people, row.served_by_day) == (600, (400, 300))
    run.tell("site", 24 + 14, site="p1", status="open", stock=250)
    plan = run.tell("demand", 49, place="s1", people=100)
    assert [row.people for row in plan.stock if row.site == "p1"] == [250]
