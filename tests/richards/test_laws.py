"""The laws, the Kirchhoff potential and the two-point flux, against their textbook forms."""

import numpy as np
import pytest
from scipy.integrate import quad

from homog.flow.richards.flux import Potential, two_point_flux
from homog.physics.head_tables import HeadTable, potential_nodes
from homog.physics.soils import BrooksCorey, Gardner, SoilTable, VanGenuchten

HEADS = -np.logspace(-2, 3, 40)
LAWS = {  # each with its entry suction and scale
    "sand": (VanGenuchten(0.385, 0.145, 2.68, 0.5), 0, 1 / 0.145),
    "clay": (VanGenuchten(0.312, 0.008, 1.1, 0.5), 0, 125),
    "brooks_corey": (BrooksCorey(0.4, 11.15, 0.22), 11.15, 11.15),
    "gardner": (Gardner(0.3, 0.05), 0, 20),
}


def potential(name, h):
    law, *ranges = LAWS[name]
    entry, scale = (np.array([value], dtype=float) for value in ranges)
    table = HeadTable(entry, scale, potential_nodes(lambda h: law(h).log_kr, entry, scale))
    log, slope = table(np.zeros(len(h), dtype=int), h)
    moist, beyond = np.exp(log), h + entry
    return Potential(log, moist, moist * slope, np.maximum(beyond, 0), 1.0 * (beyond >= 0))


def flux(name, upper, lower, height):
    upper, lower, height = (np.ravel(v) for v in np.broadcast_arrays(upper, lower, height))
    wetter = np.flatnonzero(lower > upper)
    potentials = (potential(name, h) for h in (upper, lower, (upper + height)[wetter]))
    draining = (lower - upper < height)[wetter]
    return two_point_flux(*LAWS[name][0](upper)[2:], *potentials, height, wetter, draining)


def test_van_genuchten_mualem():
    m = 1 - 1 / 1.56
    saturation = (1 + (0.036 * -HEADS) ** 1.56) ** -m
    kr = saturation**0.5 * (1 - (1 - saturation ** (1 / m)) ** m) ** 2
    curves = VanGenuchten(0.352, 0.036, 1.56, 0.5)(HEADS)
    np.testing.assert_allclose(curves.water, 0.352 * saturation, rtol=1e-12)
    np.testing.assert_allclose(np.exp(curves.log_kr), kr, rtol=1e-9)


def test_brooks_corey_burdine():
    ratio = np.minimum(11.15 / -HEADS, 1)
    curves = LAWS["brooks_corey"][0](HEADS)
    np.testing.assert_allclose(curves.water, 0.4 * ratio**0.22)
    np.testing.assert_allclose(np.exp(curves.log_kr), ratio ** (2 + 3 * 0.22))


@pytest.mark.parametrize("name", [*LAWS, "table"])
def test_slopes_are_derivatives(name):
    table = SoilTable(*np.array([[-500, -30, 0], [0.1, 0.3, 0.4], [1e-7, 1e-2, 1]]))
    law = LAWS[name][0] if name in LAWS else table
    above, below, curves = (law(HEADS * factor) for factor in (1 - 1e-4, 1 + 1e-4, 1))
    for value, slope in ((0, 1), (2, 3)):
        secant = (above[value] - below[value]) / (-2e-4 * HEADS)
        np.testing.assert_allclose(curves[slope], secant, rtol=1e-4)


@pytest.mark.parametrize("name", LAWS)
def test_laws_are_finite_from_flooded_to_oven_dry(name):
    curves = LAWS[name][0](np.array([1e3, 0, -1e-280, -1e-20, -1e12]))
    assert np.isfinite(curves).all()
    np.testing.assert_allclose(curves.log_kr[:3], 0, atol=1e-12)


@pytest.mark.parametrize("name", LAWS)
def test_the_potential_is_the_integral_of_kr(name):
    law, heads = LAWS[name][0], np.array([-15.0, -40, -100, -300])

    def integrand(log_suction):
        return np.exp(law(np.array([-np.exp(log_suction)])).log_kr[0] + log_suction)

    exact = [quad(integrand, np.log(-h), 30, epsabs=0, limit=200)[0] for h in heads]
    np.testing.assert_allclose(potential(name, heads).moist, exact, rtol=1e-3)


def test_the_flux_is_exact_in_a_gardner_soil():
    upper, lower = np.meshgrid([-5, -31, -90.0], [-2, -28, -150.0])
    wet, dry, growth = np.exp(0.05 * upper), np.exp(0.05 * lower), np.exp(0.05 * 4)
    exact = 4 * (wet * growth - dry) / (growth - 1)
    np.testing.assert_allclose(flux("gardner", upper, lower, 4).flow, exact.ravel(), rtol=5e-4)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("height", [0, 0.5, 8])
def test_the_flux_is_monotone_and_vanishes_at_rest(name, height):
    heads = np.concatenate([-np.logspace(2.5, -6, 90), [0, 0.3, 5]])
    flow = flux(name, heads[:, None], heads, height).flow.reshape(len(heads), -1)
    assert (np.diff(flow, axis=0) >= -1e-12).all()
    assert (np.diff(flow, axis=1) <= 1e-12).all()
    assert np.abs(flux(name, heads, heads + height, height).flow).max() < 1e-12


@pytest.mark.parametrize("name", LAWS)
def test_the_derivatives_of_the_flux(name):
    upper, lower = (h.ravel() for h in np.meshgrid([-3.3, -14, -61, 2], [-1.2, -13, -47, -400, 3]))
    exact, step = flux(name, upper, lower, 2.5), 1e-6
    by_upper = exact.by_upper + exact.through_kr
    for (one, other), slope in (((step, 0), by_upper), ((0, step), exact.by_lower)):
        more, less = (flux(name, upper + s * one, lower + s * other, 2.5).flow for s in (1, -1))
        np.testing.assert_allclose(slope, (more - less) / (2 * step), rtol=1e-4, atol=1e-8)
