"""Antennas without symmetry, and the same things in the terms of treams."""

import numpy as np
import treams

import labsras
from labsras import channel
from labsras.model.antennas.antenna import Antenna, Expansion
from tests.closed_form import FREQUENCY, WAVELENGTH, hansen_modes

K = 2 * np.pi / WAVELENGTH
DIPOLE, PROBE = labsras.read_antenna("dipole"), labsras.read_antenna("probe")


def antenna(coefficients, radius_m, name="odd"):
    return Antenna(name, (Expansion(FREQUENCY, coefficients, radius_m),), absolute=True)


def odd(seed, degree=2):
    """A lossless multipole at a point, with random coefficients."""
    t = np.random.default_rng(seed).normal(size=(2 * degree * (degree + 2), 2)) @ [1, 1j]
    return antenna(t / np.linalg.norm(t), 0.0)


def scattered_array(seed, antennas, centre_m, width_m=0.2):
    rng = np.random.default_rng(seed)
    places = centre_m + rng.uniform(-width_m / 2, width_m / 2, (len(antennas), 3))
    return channel.Array(antennas, places, rng.uniform(-180, 180, (len(antennas), 3)))


def relative(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def spread(offset_m):
    kd = K * np.linalg.norm(offset_m)
    return np.exp(1j * kd) / (2 * kd)


def basis(degree):
    """Hansen's order of modes in the parity basis of treams, where TE is 0."""
    return treams.SphericalWaveBasis([(n, m, s - 1) for s, m, n in hansen_modes(degree)])


def regular_from_outgoing(offset_m, to_basis, degree):
    """By treams: outgoing waves at the origin as regular waves around `offset_m`."""
    r, theta, phi = treams.special.car2sph(np.asarray(offset_m, float))
    to, of = ([b.l, b.m, b.pol] for b in (to_basis, basis(degree)))
    to = [numbers[:, None] for numbers in to]
    return treams.sw.translate(*to, *of, K * r, theta, phi, poltype="parity", singular=True)


def chiral_cluster(wavenumber=K, unit_m=1.0, degree=4):
    """Four unlike spheres, one of them lossy, on a skew tetrahedron: in the helicity basis."""
    places = np.array([[6, 0, -2], [-3, 5, 1], [-2, -6, 0], [1, 1, 7]]) * 1e-3 / unit_m
    parts = [
        treams.TMatrix.sphere(1, wavenumber * unit_m, radius * 1e-3 / unit_m, [permittivity, 1])
        for radius, permittivity in ((3, 9), (2.5, 4 + 1j), (3.5, 12), (2, 6))
    ]
    solved = treams.TMatrix.cluster(parts, places).interaction.solve()
    return solved.expand(treams.SphericalWaveBasis.default(degree))
