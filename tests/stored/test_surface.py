from tests.stored.surface import pinned, surface


def test_no_public_name_has_gone():
    assert sorted(pinned() - surface()) == [], "programs written for a release rely on these"


def test_each_kind_of_name_is_pinned():
    assert pinned() >= {
        "command relief serve --clock events",
        "environment RELIEF_BROKER",
        "route POST /v1/incidents/{}/events",
        "topic relief.plans",
        "event demand people",
        "plan routes stops action = deliver",
        "incident.toml pods budget",
        "sites.csv kind",
        "metric relief_events outcome",
    }
