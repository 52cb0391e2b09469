import numpy as np
import pytest

from pylops_dl.synthetics.arrivals import pulse
from pylops_dl.synthetics.finite_differences import Earth, shoot

ONES = np.ones((170, 90))


def speed(near, far, distance):
    return distance / (np.correlate(far, near, "full").argmax() - len(near) + 1)


def test_sound_travels_at_its_speed_and_spreads_as_from_a_line():
    earth, receivers = Earth(0.5 * ONES, 0 * ONES, ONES), np.array([[55, 45], [130, 45]])
    near, far = shoot(earth, (30, 45), pulse(24), receivers, 380, free_surface=False)[0]
    assert speed(near, far, 75) == pytest.approx(0.5, rel=0.01)
    assert abs(near).max() / abs(far).max() == pytest.approx(2, rel=0.1)


def test_a_free_surface_carries_rayleigh_waves():
    earth, receivers = Earth(0.5 * ONES, 0.5 / 3**0.5 * ONES, ONES), np.array([[90, 0], [140, 0]])
    near, far = shoot(earth, (30, 0), pulse(60), receivers, 760)[2]
    assert speed(near, far, 50) == pytest.approx(0.9194 * 0.5 / 3**0.5, rel=0.03)
