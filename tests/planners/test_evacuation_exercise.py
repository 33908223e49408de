"""Generated crews drive the plans, while calls, closures and breakdowns keep coming."""

import random
from collections import Counter
from datetime import timedelta

import pytest

from schemas.events import EVENT
from stream_app.cli.simulate import OfflineExercise
from stream_app.drivers.replay import snapshot
from stream_app.intake.folder import read_incident
from stream_app.planners.evacuation import planner
from stream_app.simulation import houston


def flooded_houston(folder, seed):
    """Mixed vehicles, a second hospital with few beds, and a morning of trouble that then ends."""
    draws = random.Random(seed)
    houston.write_folder(folder)
    (folder / "sites.csv").write_text(
        "id,kind,lat,lon,capacity\nh1,hospital,29.707,-95.398,\nh2,hospital,29.725,-95.3816,9\n"
    )
    rows = [
        f"m{n},evacuation,h{1 + n % 2},{draws.choice([2, 4, 13])},{3 + 2 * n}" for n in range(4)
    ]
    (folder / "vehicles.csv").write_text("\n".join(["id,job,home,capacity,tonnes", *rows]))
    changes = {"evacuation.load_minutes": 3, "evacuation.unload_minutes": seed % 2}
    changes["evacuation.strategy"] = "separated" if seed % 3 == 2 else "hybrid"
    incident, events = read_incident(folder, changes), []

    def add(minutes, kind, **fields):
        time = incident.settings.start + timedelta(minutes=minutes)
        header = {"id": f"e{len(events)}", "incident": "houston", "time": time, "type": kind}
        events.append(EVENT.validate_python(header | fields))

    def trouble(kind, status, mended, **subject):
        add(begins := draws.uniform(5, 90), kind, status=status, **subject)
        add(begins + draws.uniform(10, 40), kind, status=mended, **subject)

    for _ in range(18):
        where = {"place": draws.choice(list(incident.places))}
        if draws.random() < 0.4:
            where = {"lat": draws.uniform(29.68, 29.73), "lon": draws.uniform(-95.42, -95.37)}
        counts = {"serious": draws.choice([0, 0, 1, 2, 5]), "slight": draws.choice([0, 1, 3, 6])}
        limits = {
            "reach_minutes": draws.choice([10, 30, 90]),
            "ride_minutes": draws.choice([12, 30]),
        }
        add(
            draws.uniform(0, 80),
            "casualty",
            request=f"r{draws.randrange(14)}",
            **where,
            **counts,
            **limits,
        )
    for road in draws.sample(list(incident.roads.ids), 25):
        trouble("road", "closed", "open", road=road)
    for _ in range(2):
        pin = {
            "at": f"r{draws.randrange(14)}",
            "vehicle": f"m{draws.randrange(4)}",
            "by": "Dispatch",
        }
        add(draws.uniform(0, 80), "override", action="pin_stop", **pin)
    trouble("site", "closed", "open", site="h1")
    trouble("vehicle", "out", "available", vehicle="m0")
    add(draws.uniform(10, 60), "vehicle", vehicle="m1", status="out")
    return incident, sorted(events, key=lambda event: event.time)


@pytest.mark.parametrize("seed", range(2))
def test_everyone_gets_to_hospital_through_a_morning_of_trouble(tmp_path, seed, monkeypatch):
    monkeypatch.setattr(planner, "_MOST_STEPS", 500)
    incident, script = flooded_houston(tmp_path, seed)
    offline_exercise, aboard, admitted = (
        OfflineExercise(incident, script, seed),
        Counter(),
        Counter(),
    )
    for event in offline_exercise.events(timedelta(minutes=6)):
        assert offline_exercise.run.failures == []
        if event.type == "visit" and event.action == "pickup":
            aboard[event.vehicle] += event.people
            aboard[event.at] -= event.people * (event.at in incident.vehicles)
            assert aboard[event.vehicle] <= incident.vehicles[event.vehicle].capacity
        elif event.type == "visit":
            aboard[event.vehicle] -= event.people
            admitted[event.at] += event.people
    section = offline_exercise.run.state.plan.evacuation
    assert (section.demand, +aboard, -aboard) == (0, {}, {})
    assert section.evacuated == admitted.total() > 20


def test_the_houston_example_meets_every_limit_of_the_studys_table(tmp_path):
    houston.write_folder(tmp_path)
    incident = read_incident(tmp_path)
    run = snapshot(incident, houston.calls(incident))
    section = run.from_scratch().evacuation
    assert (section.waiting_serious, section.waiting_slight, section.served) == (47, 94, 141)
    assert (run.failures, section.breaches) == ([], ())
