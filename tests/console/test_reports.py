"""Each report is opened as a file, with the network switched off."""

import json

import pytest
from playwright.sync_api import expect

import reliefstream as rs
from stream_app.intake.folder import read_incident
from stream_app.reports.bundle import report_page
from tests.console.conftest import FORMULA, MARKUP, first_reports, write_incident
from tests.support.valley import at, fields


@pytest.fixture
def inputs(tmp_path, tab):
    tab.context.set_offline(True)
    closure = fields("bridge", at("06:30", day=2), bridge="b2", status="closed")
    log = tmp_path / "log.jsonl"
    log.write_text("\n".join(map(json.dumps, [*first_reports("valley"), closure])))
    return write_incident(tmp_path / "valley", "valley"), log


def cells(page, table, row):
    return (
        page.get_by_role("region", name=table).get_by_role("row").filter(has_text=row).locator("td")
    )


def test_the_replay_report(tab, inputs, tmp_path):
    folder, log = inputs
    rs.replay(folder, log, out=tmp_path, compare=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    page = tab.open((tmp_path / "report.html").as_uri())
    expect(cells(page, "Policies", "Default").first).to_have_text(f"{summary['served']:,}")
    expect(cells(page, "Policies", "Knows the whole log").nth(2)).to_have_text("100.0%")
    expect(cells(page, "Policies", "online rule").first).to_be_visible()
    expect(cells(page, "Results by day", "Day 2").nth(1)).to_contain_text("420 cut off")
    expect(cells(page, "Planned at PODs, by zone", MARKUP).nth(1)).to_have_text("60%")

    page.get_by_label("Earlier plans").press("End")
    expect(page.get_by_role("tabpanel")).to_contain_text("400 people cut off from a POD")
    page.get_by_label("Earlier plans").press("Home")
    expect(page.locator(".caption")).to_have_text("Plan 1 · Mon 1 Feb 06:10")
    expect(page.get_by_role("tabpanel")).not_to_contain_text("cut off")
    assert page.locator("img").count() == 0


def test_the_sweep_report(tab, inputs, tmp_path):
    folder, log = inputs
    vary = {"pods.budget": [0, 4, 8], "name": [FORMULA, "other"]}
    rs.sweep(folder, log, vary=vary, seconds=0.01, out=tmp_path)
    page = tab.open((tmp_path / "sweep.html").as_uri())
    expect(page.locator("figure").first.locator("path.curve")).to_have_count(2)
    served = page.locator(".figure .value").first
    page.get_by_label("pods.budget =").press("Home")
    expect(served).to_have_text("0")
    page.get_by_label("pods.budget =").press("End")
    expect(served).to_have_text("900")
    assert f"'{FORMULA}" in (tmp_path / "sweep.csv").read_text()


def test_markup_in_a_title_or_a_summary_stays_text(tab, inputs, tmp_path):
    incident = read_incident(inputs[0], {"name": f"</title>{MARKUP}"})
    (tmp_path / "page.html").write_text(report_page(incident, [MARKUP], "report.js", MARKUP, []))
    tab.page.goto((tmp_path / "page.html").as_uri())
    expect(tab.page).to_have_title(f"</title>{MARKUP}")
    expect(tab.page.locator(".summary p")).to_have_text(MARKUP)
    assert tab.page.evaluate("import('report.js').then(({ data }) => data)") == MARKUP
    assert tab.page.locator("img").count() == 0
