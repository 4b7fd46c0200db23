"""The built-in antennas: lossless, matched, and fed so that the current is real and positive."""

import numpy as np
from numpy.polynomial.legendre import Legendre, leggauss

from labsras.model.antennas.antenna import Antenna, Expansion
from labsras.model.arrays import Complexes
from labsras.model.frames import SPEED_OF_LIGHT_M_S
from labsras.model.waves.coefficients import POWERS_OF_I, mode_count

_DIPOLE_DEGREE = 11  # κa + 10; the last coefficient is below 1e-9


def _half_wave_dipole() -> Complexes:
    """A sinusoidal current along z: K ∝ −i·cos(½π cos θ)/sin θ θ̂, projected on K_20n."""
    x, weight = leggauss(32)
    coefficients = np.zeros(mode_count(_DIPOLE_DEGREE), complex)
    for n in range(1, _DIPOLE_DEGREE + 1, 2):
        overlap = weight @ (np.cos(np.pi / 2 * x) * Legendre.basis(n).deriv()(x))
        norm = np.sqrt((2 * n + 1) / (n * (n + 1)))
        coefficients[2 * n * (n + 1) - 1] = POWERS_OF_I[(n + 1) % 4] * norm * overlap
    coefficients /= np.linalg.norm(coefficients)
    return coefficients


def _builtin(name: str, coefficients: Complexes, radius_wavelengths: float) -> Antenna:
    coefficients.setflags(write=False)
    expansion = Expansion(SPEED_OF_LIGHT_M_S, coefficients, radius_wavelengths)
    return Antenna(name, (expansion,), absolute=True, scales=True)


DIPOLE = _builtin("dipole", _half_wave_dipole(), 0.25)
PROBE = _builtin("probe", np.array([0, -1, 0, 0, 0, 1], complex) / np.sqrt(2), 0)
BUILT_IN = {antenna.name: antenna for antenna in (DIPOLE, PROBE)}
