"""The far field by components, in exp(+jωt) and with the IEEE's handedness."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from labsras.model.antennas.antenna import Expansion
from labsras.model.arrays import Complexes, Floats, Mask
from labsras.model.waves.far_field import far_field

Sense = Literal["right", "left"]

NULL = 1e-10  # of the power: below it is rounding, or the end of a series
_LINEAR = 1e-3  # the ellipse's minor axis over its major one


@dataclass(frozen=True, eq=False)
class Components:
    """The far field at some directions, on the scale that makes |component|² a partial gain.

    `theta` and `phi` lie along θ̂ and φ̂. `covered` is false where the model is a guess.
    """

    theta_deg: Floats
    phi_deg: Floats
    theta: Complexes
    phi: Complexes
    covered: Mask

    def __repr__(self) -> str:
        return f"<Components: {np.sum(self.covered)} of {self.covered.size} directions covered>"

    @property
    def ludwig3_x(self) -> Complexes:
        """Along `θ̂ cos φ − φ̂ sin φ`, which is x̂ on boresight."""
        angle = np.radians(self.phi_deg)
        return np.asarray(self.theta * np.cos(angle) - self.phi * np.sin(angle))

    @property
    def ludwig3_y(self) -> Complexes:
        """Along `θ̂ sin φ + φ̂ cos φ`, which is ŷ on boresight."""
        angle = np.radians(self.phi_deg)
        return np.asarray(self.theta * np.sin(angle) + self.phi * np.cos(angle))

    @property
    def rhcp(self) -> Complexes:
        """Along `(x − jy)/√2` of the Ludwig-3 vectors: clockwise, seen from the antenna."""
        return np.asarray((self.ludwig3_x + 1j * self.ludwig3_y) / np.sqrt(2))

    @property
    def lhcp(self) -> Complexes:
        """Along `(x + jy)/√2` of the Ludwig-3 vectors."""
        return np.asarray((self.ludwig3_x - 1j * self.ludwig3_y) / np.sqrt(2))

    @property
    def gain(self) -> Floats:
        return np.asarray(abs(self.theta) ** 2 + abs(self.phi) ** 2)

    @property
    def gain_dbi(self) -> Floats:
        """Floored at −300."""
        return np.asarray(10 * np.log10(np.maximum(self.gain, 1e-30)))

    @property
    def axial_ratio_db(self) -> Floats:
        """0 for circular polarisation, inf for linear (over 60 dB), and NaN in a null."""
        with np.errstate(divide="ignore"):
            ratio_db = 20 * np.log10(1 / abs(self._ellipticity))
        return np.where(self.gain > NULL**2, ratio_db, np.nan)

    @property
    def sense(self) -> NDArray[np.str_]:
        """`right`, `left`, or empty where the field is linear or null."""
        ellipticity = self._ellipticity
        return np.where(ellipticity > 0, "right", np.where(ellipticity < 0, "left", ""))

    @property
    def _ellipticity(self) -> Floats:
        """The minor axis over the major one; positive if right-handed."""
        right, left = abs(self.rhcp), abs(self.lhcp)
        ratio = (right - left) / np.maximum(right + left, 1e-300)
        return np.where((abs(ratio) > _LINEAR) & (self.gain > NULL**2), ratio, 0.0)


def components_of(expansion: Expansion, theta_deg: Floats, phi_deg: Floats) -> Components:
    """For arrays of one shape. A θ beyond 0 … 180° goes on over the pole, as θ̂ does."""
    shape = theta_deg.shape
    theta = np.mod(theta_deg, 360).ravel()
    over = theta > 180
    theta, phi = np.minimum(theta, 360 - theta), phi_deg.ravel() + 180.0 * over
    field = far_field(expansion.coefficients, theta, phi).conj().T * np.where(over, -1, 1)
    covered = expansion.fit.coverage.contains(theta, phi) if expansion.fit else theta >= 0
    if expansion.over_ground:  # below which the field is known to be zero
        field, covered = field * covered, np.ones_like(covered)
    along_theta, along_phi = field.reshape(2, *shape)
    return Components(theta_deg, phi_deg, along_theta, along_phi, covered.reshape(shape))
