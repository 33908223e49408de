"""A folder of release 0.1.0 may hold columns and files that only later releases read.

That release ignored them, so its journal is the same with them as without.
"""

import shutil

import pytest

from stream_app.drivers.replay import snapshot
from stream_app.errors import BadInputError
from stream_app.folder_changes.acceptance import entry_for_folder
from stream_app.folder_changes.outline import differences, outline_of
from stream_app.intake.folder import read_incident
from tests.stored.releases import RELEASES
from tests.stored.test_stored import folded
from tests.support.valley import valley

READABLE = {
    "sites.csv": {"stock": "250", "address": "1 Mill Lane", "hours": "8 to 18"},
    "vehicles.csv": {"kind": "van", "height_m": "2.4", "stretchers": "2"},
}
THEIR_OWN = {
    "sites.csv": {"stock": "plenty", "hours": "8 to 18", "adress": "1 Mill Lane"},
    "vehicles.csv": {"kind": "school bus", "height_m": "tall", "stretchers": "2"},
}


def add_columns(folder, columns):
    for name, cells in columns.items():
        header, *rows = (folder / name).read_text().splitlines()
        lines = [",".join([header, *cells]), *(",".join([row, *cells.values()]) for row in rows)]
        (folder / name).write_text("\n".join(lines))
    return read_incident(folder)


def as_first_release(outline):
    tables = {n: t.model_copy(update={"first_digest": None}) for n, t in outline.tables.items()}
    return outline.model_copy(update={"tables": tables})


def unread(incident):
    notices = snapshot(incident, []).engine.situation().notices
    return " ".join(notice.text for notice in notices if notice.kind == "unread_values")


@pytest.mark.parametrize("columns", [READABLE, THEIR_OWN])
def test_the_folder_opens_with_its_journal_and_does_not_look_changed(tmp_path, columns):
    incident = add_columns(shutil.copytree(RELEASES[0] / "incident", tmp_path / "copy"), columns)
    state = folded(RELEASES[0]).states["valley"]
    assert entry_for_folder(incident, outline_of(incident), state, None) is None
    assert {vehicle.stretchers for vehicle in incident.vehicles.values()} == {2}
    assert bool(unread(incident)) == (columns is THEIR_OWN)


def test_a_cell_that_cannot_be_read_is_left_out_and_named(tmp_path):
    valley(tmp_path)
    incident = add_columns(tmp_path, THEIR_OWN)
    assert (incident.sites["a"].stock, incident.sites["a"].hours) == (None, "8 to 18")
    assert (incident.vehicles["t1"].kind, len(incident.unread)) == (None, 5)
    assert 'sites.csv, row 2, column stock: "plenty"' in unread(incident)
    with pytest.raises(BadInputError, match="column tonnes"):
        add_columns(tmp_path, {"vehicles.csv": {"tonnes": "heavy"}})


@pytest.mark.parametrize("stock", ["site,commodity,pallets\na,water,3", "item,boxes\ntarps,9"])
def test_a_stock_file_that_no_planner_read_is_no_change(tmp_path, stock):
    before = outline_of(valley(tmp_path))
    incident = valley(tmp_path, files={"stock.csv": stock})
    assert list(differences(as_first_release(before), outline_of(incident))) == []
    assert bool(incident.stock) != ("stock.csv" in unread(incident))
    assert str(tmp_path) not in unread(incident)


def test_a_later_journal_notices_a_change_in_them(tmp_path):
    before = outline_of(valley(tmp_path))
    valley(tmp_path, files={"stock.csv": "site,commodity,pallets\na,water,3"})
    changes = differences(before, outline_of(add_columns(tmp_path, READABLE)))
    assert [text.split()[0] for text in changes] == ["sites.csv", "vehicles.csv", "stock.csv"]
