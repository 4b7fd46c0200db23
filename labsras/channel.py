"""The channel model: MIMO matrices, multipath, fields, and the paper's t, r, O, P and S.

Channel matrices and fields are in exp(+jωt), like every S21 in labsras. Vectors and matrices over
modes are in the paper's exp(−iωt), so that `H = conj(exp(iκd)/(2κd) · rᵀ P O t)`. Released names
and arguments keep working.
"""

from labsras.data.antennas.t_matrices import read_t_matrix
from labsras.inputs import reading_inputs
from labsras.model.channel.elements import Array
from labsras.model.channel.fading import Rayleigh, Rician, covariance_matrix, mean_effective_gain
from labsras.model.channel.fields import Fields, far_fields, near_fields
from labsras.model.channel.matrix import channel_matrix
from labsras.model.channel.operators import (
    orientation_matrix,
    propagation_matrix,
)
from labsras.model.channel.operators import radiation_vector as _radiation_vector
from labsras.model.channel.operators import reception_vector as _reception_vector
from labsras.model.channel.scatterers import Body, Scattering, Sphere, TMatrix, scattering_matrix
from labsras.model.channel.spectra import Isotropic, Laplacian, Tabulated, VonMisesFisher

radiation_vector = reading_inputs(_radiation_vector, __name__)
reception_vector = reading_inputs(_reception_vector, __name__)

__all__ = [
    "Array",
    "Body",
    "Fields",
    "Isotropic",
    "Laplacian",
    "Rayleigh",
    "Rician",
    "Scattering",
    "Sphere",
    "TMatrix",
    "Tabulated",
    "VonMisesFisher",
    "channel_matrix",
    "covariance_matrix",
    "far_fields",
    "mean_effective_gain",
    "near_fields",
    "orientation_matrix",
    "propagation_matrix",
    "radiation_vector",
    "read_t_matrix",
    "reception_vector",
    "scattering_matrix",
]
