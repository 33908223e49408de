from tests.stored.python_names import pinned, python_names


def test_no_public_python_name_or_parameter_has_gone_or_moved():
    assert sorted(pinned().difference(python_names())) == [], "users' programs rely on these"


def test_each_kind_of_python_name_is_pinned():
    assert pinned() >= {
        "schemas.events EVENT",
        "schemas.plan Plan .fleet_sections",
        "solvers.stop Steps (0:limit)",
        "solvers.pods.coverage search (3:stop)",
    }
