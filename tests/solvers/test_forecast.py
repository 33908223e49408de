import numpy as np
import pytest

from solvers.pods.forecast import forecast

POPULATION = np.array([4000.0, 6000.0])


def expected_totals(outlook):
    return np.bincount(outlook.day, outlook.weight * outlook.people.sum(axis=0))


@pytest.mark.parametrize("today", [[10, 0, 900, 40], [0, 0, 0, 0]])
def test_it_stays_within_each_population_and_keeps_today_as_reported(today):
    outlook = forecast(np.array(today), np.array([100, 50, 500, np.nan]), [], days=30)
    assert outlook.today.tolist() == today
    assert (outlook.people.max(axis=1) <= [100, 50, 900, 200]).all()
    assert (outlook.people >= 0).all()
    assert np.bincount(outlook.day, outlook.weight) == pytest.approx(np.ones(30))


def test_the_same_demand_is_read_by_how_it_got_there():
    rising, level, falling = (
        expected_totals(forecast(np.array([1000, 1000]), POPULATION, earlier, days=7))[1]
        for earlier in ([500, 1000], [2000, 2000], [8000, 4000])
    )
    assert rising > level > falling


def test_it_allows_for_both_a_surge_and_none():
    outlook = forecast(np.array([300, 400]), POPULATION, [], days=7)
    fifth_day = outlook.people.sum(axis=0)[outlook.day == 4]
    assert fifth_day.min() < 2 * 700
    assert fifth_day.max() > 5 * 700


def test_an_operators_curve_is_followed_and_its_last_day_repeats():
    outlook = forecast(np.array([400, 600]), POPULATION, [], 4, [[0.1, 0.5, 0.05]])
    assert outlook.people.T.tolist() == [[400, 600], [2000, 3000], [200, 300], [200, 300]]


def test_of_several_curves_the_one_that_fits_the_reports_counts():
    curves = [[0.1, 0.1, 0.1], [0.1, 0.5, 0.9]]
    totals = expected_totals(forecast(np.array([2000, 3000]), POPULATION, [1000], 3, curves))
    assert totals[1] == pytest.approx(9000, rel=0.01)


def test_it_never_rules_out_a_second_rise():
    outlook = forecast(np.array([1200, 1800]), POPULATION, [700, 700, 3000], days=7)
    doubled = outlook.people.sum(axis=0) >= 1.99 * 3000
    assert np.bincount(outlook.day, outlook.weight * doubled)[1:] == pytest.approx([0.1] * 3)
