from fractions import Fraction

import numpy as np
from numpy.testing import assert_allclose

from coupling.schedule import Clock, Schedule


def test_the_clock_loses_no_femtosecond_after_an_hour(random):
    clock, steps = Clock(3600.0), 10 ** random.uniform(-16, -12, 500)
    for dt in steps:
        clock = clock.after(dt)
    exact = sum(map(Fraction, steps))
    assert abs(Fraction(clock.seconds) + Fraction(clock.remainder) - 3600 - exact) < 1e-25
    assert_allclose(-clock.until(3600.0), float(exact), rtol=1e-14)


def test_a_schedule_interpolates_and_lists_its_corners(random):
    times, values = np.cumsum(random.uniform(0.1, 1, 5)), random.normal(size=5)
    schedule = Schedule(times, values, 0.3)
    for time in [*random.uniform(0, 6, 20), *times]:
        assert_allclose(schedule.at(Clock(time)), np.interp(time, times, values) + 0.3 * time, atol=1e-14)
        assert schedule.next_corner(Clock(time)) == min(times[times > time], default=np.inf)
        gain = schedule.at(Clock(time).after(1e-7)) - schedule.at(Clock(time))
        assert_allclose(schedule.slope(Clock(time)), gain / 1e-7, atol=1e-6)
    assert schedule.next_corner(Clock(times[1], -1e-20)) == times[1]


def test_a_repeated_schedule_visits_every_corner_of_every_cycle(random):
    times, values = np.cumsum(random.uniform(0.1, 1, 3)), random.normal(size=3)
    schedule, clock = Schedule(times, values, period=times[-1]), Clock(0.0)
    for k in range(300):
        clock = Clock(schedule.next_corner(clock))
        assert_allclose([clock.seconds, schedule.at(clock)], [k // 3 * times[-1] + times[k % 3], values[k % 3]])
    assert_allclose(schedule.at(clock.after(1e-20)), values[0])
