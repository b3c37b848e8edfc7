"""The laws, the Kirchhoff potential and the two-point flux, against their textbook forms."""

from types import SimpleNamespace

from mpi4py import MPI

import numpy as np
import pytest
from scipy.integrate import quad

from homog.flow.soil.network import Ends, Links, Points, SoilNetwork
from homog.linalg.nodes import Nodes
from homog.physics.head_tables import HeadTable
from homog.physics.soil_set import SoilSet
from homog.physics.soils import BrooksCorey, Gardner, Haverkamp, SoilTable, VanGenuchten

HEADS = -np.logspace(-2, 3, 40)
LAWS = {  # each with its row of a SoilSet
    "sand": (VanGenuchten(0.385, 0.145, 2.68, 0.5), (0, 1 / 0.145, 2.68, 0.5, 0, 0.385, 0, 0)),
    "clay": (VanGenuchten(0.312, 0.008, 1.1, 0.5), (0, 125, 1.1, 0.5, 0, 0.312, 0, 0)),
    "brooks_corey": (BrooksCorey(0.4, 11.15, 0.22), (1, 11.15, 0.22, 0, 0, 0.4, 0, 0)),
    "gardner": (Gardner(0.3, 0.05), (2, 20, 0, 0, 0, 0.3, 0, 0)),
    "haverkamp": (Haverkamp(0.3, 1 / 40, 2.9, 1 / 20, 5), (3, 40, 2.9, 5, 0, 0.3, 0, 20)),
}


def soil_set(*names):
    return SoilSet(np.array([LAWS[name][1] for name in names], dtype=float), {})


def evaluated(names, upper, lower, height):
    """The kernel on separate pairs of nodes, each joined through one soil or two in series."""
    upper, lower, height = (np.ravel(v) for v in np.broadcast_arrays(upper, lower, height))
    soils, count, each = soil_set(*names), len(upper), len(names)
    node, soil = np.divmod(np.arange(2 * count * each), each)
    point, none = np.arange(len(node)), np.empty(0, dtype=int)
    kernel = SoilNetwork(
        Nodes(MPI.COMM_SELF, 2 * count, none),
        Points(node, soils[soil], np.ones(len(node))),
        Ends(node, point, soil, soils.potential(), HeadTable(none, none, np.empty((0, 2, 2)))),
        Links(point.reshape(2, -1), height.repeat(each), np.ones(count * each), count * (each - 1)),
        none[:, None],
        none,
        np.empty((0, 0)),
    ).kernel(0)
    kernel.h[:] = np.append(upper, lower)
    kernel.evaluate()
    return kernel


def flux(name, upper, lower, height):
    names = name.split(" over ")
    parts = evaluated(names, upper, lower, height).flux.reshape(-1, len(names), 4).sum(axis=1).T
    return SimpleNamespace(flow=parts[0], by_upper=parts[1] + parts[3], by_lower=parts[2])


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
        noise = 2 * np.spacing(np.abs(curves[value])) / (-2e-4 * HEADS)  # of the secant itself
        assert (np.abs(curves[slope] - secant) <= 1e-4 * np.abs(secant) + noise).all()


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
    table = soil_set(name).potential()(np.zeros(4, dtype=int), heads)[0]
    np.testing.assert_allclose(np.exp(table), exact, rtol=1e-3)
    level = flux(name, heads[:-1], heads[1:], 0).flow
    np.testing.assert_allclose(level, -np.diff(np.exp(table)), rtol=1e-12)


@pytest.mark.parametrize("name", LAWS)
def test_the_kernel_has_the_same_laws(name):
    heads = np.concatenate([-np.logspace(7, -30, 200), [0, 2]])
    curves = evaluated([name], heads, heads, 1).at_points.reshape(-1, 4)[: len(heads)].T
    np.testing.assert_allclose(curves, LAWS[name][0](heads), rtol=1e-11, atol=1e-15)


def test_haverkamps_sand():
    """As Vauclin, Khanji and Vachaud (1979) write it."""
    curves = Haverkamp(0.3, 40000 ** (-1 / 2.9), 2.9, 2.99e6**-0.2, 5)(HEADS)
    np.testing.assert_allclose(curves.water, 0.3 * 40000 / (40000 + (-HEADS) ** 2.9))
    np.testing.assert_allclose(np.exp(curves.log_kr), 2.99e6 / (2.99e6 + (-HEADS) ** 5))


def test_the_flux_is_exact_in_a_gardner_soil():
    upper, lower = np.meshgrid([-5, -31, -90.0], [-2, -28, -150.0])
    wet, dry, growth = np.exp(0.05 * upper), np.exp(0.05 * lower), np.exp(0.05 * 4)
    exact = 4 * (wet * growth - dry) / (growth - 1)
    np.testing.assert_allclose(flux("gardner", upper, lower, 4).flow, exact.ravel(), rtol=5e-4)


@pytest.mark.parametrize("name", [*LAWS, "sand over clay"])
@pytest.mark.parametrize("height", [0, 0.5, 8])
def test_the_flux_is_monotone_and_vanishes_at_rest(name, height):
    heads = np.concatenate([-np.logspace(2.5, -6, 90), [0, 0.3, 5]])
    flow = flux(name, heads[:, None], heads, height).flow.reshape(len(heads), -1)
    assert (np.diff(flow, axis=0) >= -1e-12).all()
    assert (np.diff(flow, axis=1) <= 1e-12).all()
    assert np.abs(flux(name, heads, heads + height, height).flow).max() < 1e-12


@pytest.mark.parametrize("name", [*LAWS, "sand over clay"])
def test_the_derivatives_of_the_flux(name):
    upper, lower = (h.ravel() for h in np.meshgrid([-3.3, -14, -61, 2], [-1.2, -13, -47, -400, 3]))
    exact, step = flux(name, upper, lower, 2.5), 1e-6
    for (one, other), slope in (((step, 0), exact.by_upper), ((0, step), exact.by_lower)):
        more, less = (flux(name, upper + s * one, lower + s * other, 2.5).flow for s in (1, -1))
        np.testing.assert_allclose(slope, (more - less) / (2 * step), rtol=1e-4, atol=1e-8)
