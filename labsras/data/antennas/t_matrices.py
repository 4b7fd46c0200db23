"""T-matrices from `tmat.h5` files, the HDF5 layout that treams and other solvers write."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from labsras.data.archives import DAMAGE
from labsras.errors import InputError
from labsras.files import PathLike, check_unpacked, read_bytes
from labsras.model.arrays import Complexes, Floats, Indices
from labsras.model.channel.operators import MOST_DENSE_MODES
from labsras.model.channel.scatterers import Basis, TMatrix
from labsras.model.frames import SPEED_OF_LIGHT_M_S
from labsras.model.frequencies import check_frequencies
from labsras.model.waves.coefficients import mode_count

if TYPE_CHECKING:
    import h5py

_PREFIXES = {
    "f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2,
    "d": 0.1, "": 1.0, "da": 10.0, "h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15,
}  # fmt: skip
# Each way to give the frequency: its dimension, and the factor and the power that make it hertz.
_FREQUENCIES = {
    "frequency": ("s", -1, 1.0, 1),
    "angular_frequency": ("s", -1, 1 / (2 * np.pi), 1),
    "vacuum_wavelength": ("m", 1, SPEED_OF_LIGHT_M_S, -1),
    "vacuum_wavenumber": ("m", -1, SPEED_OF_LIGHT_M_S, 1),
    "angular_vacuum_wavenumber": ("m", -1, SPEED_OF_LIGHT_M_S / (2 * np.pi), 1),
}
_POLARISATIONS: dict[Basis, dict[str, int]] = {
    "treams-parity": {"electric": 0, "tm": 0, "n": 0, "magnetic": 1, "te": 1, "m": 1},
    "treams-helicity": {"positive": 0, "plus": 0, "negative": 1, "minus": 1},
}
_FREE_SPACE = {
    "relative_permittivity": 1, "relative_permeability": 1, "refractive_index": 1,
    "relative_impedance": 1, "chirality": 0, "chirality_parameter": 0,
}  # fmt: skip
_AIR = 1e-3  # its permittivity is 1.0006
# Sizes of each shape, their factors, and the order of the norm that gives the enclosing radius.
_SHAPES = {
    "sphere": ({"radius": 1.0}, np.inf),
    "spheroid": ({"radiusxy": 1.0, "radiusz": 1.0}, np.inf),
    "ellipsoid": ({"radiusx": 1.0, "radiusy": 1.0, "radiusz": 1.0}, np.inf),
    "cylinder": ({"radius": 1.0, "height": 0.5}, 2),
}
_MOST_ENTRIES = 100_000_000
_AGAIN = "Write it again with treams.io.save_hdf5, or in the same layout."
_FEWER = "Copy it again. If it is sound, write it without compression, or with fewer frequencies."


def read_t_matrix(path: PathLike, *, radius_m: float | None = None) -> TMatrix:
    """A body's T-matrices in free space, in the parity or the helicity basis.

    `radius_m` is that of the sphere around the file's origin that encloses the body. It may be
    left out if the file describes spheres, spheroids, ellipsoids or cylinders.
    """
    read_bytes(path, 1)  # for its words on a missing file
    try:
        import h5py
    except ImportError:
        raise InputError(
            "T-matrix files need h5py, which is not installed.",
            "Run `pip install h5py`, or install labsras with its extra `tmatrix`.",
        ) from None
    try:
        with h5py.File(path, "r") as file:
            return _read(file, Path(path).name, radius_m)
    except InputError as error:
        raise InputError(f"{path}: {error.cause}", error.remedy) from None
    except DAMAGE as error:
        raise InputError(
            f"{path} is no HDF5 file of T-matrices, or it is damaged: {error}.", _AGAIN
        ) from None


def _read(file: h5py.File, name: str, radius_m: float | None) -> TMatrix:
    stored = _dataset(file, "tmatrix")
    _check_one_origin(file)
    _check_embedding(file)
    (rows, basis, high), (columns, other, wide) = (
        _modes(file, side) for side in ("scattered", "incident")
    )
    frequency_hz, size = _frequencies(file), mode_count(max(high, wide))
    if basis != other:
        raise InputError("Its incident and scattered modes are in different bases.", _AGAIN)
    shape = (len(rows), len(columns))
    if stored.shape[-2:] != shape or stored.size != len(frequency_hz) * len(rows) * len(columns):
        raise InputError(
            f"tmatrix has the shape {stored.shape}, but the file lists {len(frequency_hz)}"
            f" frequencies and {shape} modes.",
            "Keep one body in a file: one matrix per frequency, with the modes on the last axes.",
        )
    if len(frequency_hz) * size**2 > _MOST_ENTRIES:
        raise InputError(
            f"It has {len(frequency_hz)} matrices of {size} modes, which is too much to hold.",
            "Write fewer frequencies to a file.",
        )
    check_unpacked(
        file.filename, 16 * len(frequency_hz) * size**2, "Write fewer frequencies to a file."
    )
    matrices = np.zeros((len(frequency_hz), size, size), complex)
    matrices[:, rows[:, None], columns] = _numbers(stored).reshape(-1, *shape)
    if not np.isfinite(matrices).all():
        raise InputError("tmatrix holds values that are not finite.", "Check the solver's run.")
    radius_m = _radius_m(file) if radius_m is None else radius_m
    return TMatrix(matrices, frequency_hz, radius_m=radius_m, basis=basis, name=name)


def _dataset(group: h5py.Group, *names: str) -> h5py.Dataset:
    """The first of these that exists. Its size is checked before anything is read."""
    for name in names:
        if hasattr(found := group.get(name), "shape"):  # which a group lacks
            if found.size > _MOST_ENTRIES:
                raise InputError(f"{name} claims the shape {found.shape}.", _AGAIN)
            check_unpacked(group.file.filename, found.nbytes, _FEWER)
            return found
    raise InputError(f"It has no dataset {names[-1]}.", _AGAIN)


def _numbers(dataset: h5py.Dataset) -> Complexes:
    """Complex numbers are pairs, whose names differ from writer to writer."""
    data = np.asarray(dataset[()])
    if parts := data.dtype.names:
        real, imaginary = sorted(parts, key=lambda part: not part.lower().startswith("r"))
        data = data[real] + 1j * data[imaginary]
    return data.astype(complex)


def _word(value: Any) -> str:
    """Text comes as bytes or str, bare or in an array of one."""
    item = np.asarray(value, object).ravel()[0]
    return (item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip()


def _in_si(dataset: h5py.Dataset, base: str, power: int, unit: Any = "") -> Floats:
    """The values in `base`^`power`. `unit` serves if the dataset names none."""
    text = _word(dataset.attrs.get("unit", unit))
    plain = re.sub(r"^(?:1|rad)/(.*)|^(.*?)\^?[{(]?-1[})]?$", r"1/\1\2", text)
    forms = {f"{'1/' * (power < 0)}{p}{base}": size**power for p, size in _PREFIXES.items()}
    if base == "s":
        forms |= {f"{prefix}Hz": size for prefix, size in _PREFIXES.items()}
    if plain not in forms:
        example = "GHz" if base == "s" else "mm" if power > 0 else "mm^{-1}"
        raise InputError(
            f"{dataset.name[1:]} has {f'the unit {text!r}' if text else 'no unit'}.",
            f"Give it an attribute `unit`, such as {example}.",
        )
    return np.asarray(_numbers(dataset).real * forms[plain])


def _frequencies(file: h5py.File) -> Floats:
    name = next((name for name in _FREQUENCIES if name in file), "frequency")
    (base, power, factor, exponent), dataset = _FREQUENCIES[name], _dataset(file, name)
    if _numbers(dataset).imag.any():
        raise InputError(f"{name} is complex.", "Compute the T-matrix at real frequencies.")
    with np.errstate(divide="ignore"):
        frequency_hz = factor * _in_si(dataset, base, power).ravel() ** exponent
    try:
        check_frequencies(frequency_hz, f"By the unit of {name}, a frequency")
    except InputError as error:
        remedy = "Check the unit: treams writes nm unless save_hdf5 is given lunit."
        raise InputError(error.cause, remedy) from None
    return frequency_hz


def _modes(file: h5py.File, side: str) -> tuple[Indices, Basis, int]:
    """Where each listed mode lies in its basis, that basis, and the top degree."""
    degrees, orders, kinds = (
        _dataset(file, f"modes/{name}_{side}", f"modes/{name}")
        for name in ("l", "m", "polarization")
    )
    if not 0 < degrees.size == orders.size == kinds.size <= mode_count(MOST_DENSE_MODES):
        raise InputError(
            f"Its lists of modes have {degrees.size}, {orders.size} and {kinds.size} entries.",
            f"Give l, m and polarization for each mode, up to l = {MOST_DENSE_MODES}.",
        )
    n, m = (_numbers(dataset).real.ravel() for dataset in (degrees, orders))
    valid = (n == n.round()) & (m == m.round()) & (n >= 1) & (n <= MOST_DENSE_MODES) & (abs(m) <= n)
    if not valid.all():
        raise InputError(
            f"It has a mode with l = {n[~valid][0]:g} and m = {m[~valid][0]:g}.",
            f"Spherical waves have whole numbers, l from 1 to {MOST_DENSE_MODES} and |m| ≤ l.",
        )
    words = [_word(word).lower() for word in np.ravel(kinds[()])]
    for basis, places in _POLARISATIONS.items():
        if set(words) <= set(places):
            index = np.asarray(2 * (n * (n + 1) + m - 1) + [places[w] for w in words], np.intp)
            if len(np.unique(index)) < len(index):
                raise InputError("It lists a mode twice.", _AGAIN)
            return index, basis, int(n.max())
    raise InputError(
        f"Its polarizations are {', '.join(sorted(set(words))[:6])}.",
        "Use electric and magnetic, or positive and negative.",
    )


def _check_one_origin(file: h5py.File) -> None:
    for name in file.get("modes", ()):
        local = name.startswith(("position", "index"))
        if local and _numbers(_dataset(file, f"modes/{name}")).any():
            raise InputError(
                "Its modes are not centred on the origin, as those of a cluster's parts are not.",
                "Expand it first: tm.expand(treams.SphericalWaveBasis.default(lmax)).",
            )


def _check_embedding(file: h5py.File) -> None:
    for name, free in _FREE_SPACE.items():
        if f"embedding/{name}" in file:
            found = _numbers(_dataset(file, f"embedding/{name}")).ravel()
            if len(wrong := found[~(abs(found - free) <= _AIR)]):
                raise InputError(
                    f"The embedding's {name} is {np.real_if_close(wrong[0]):.6g}, but the antennas"
                    " are in free space.",
                    "Compute the T-matrix in vacuum or air.",
                )
    if "embedding" not in file or not any(name in file["embedding"] for name in _FREE_SPACE):
        raise InputError(
            "It does not say what medium the body is in.",
            "Add embedding/relative_permittivity, which must be 1.",
        )


def _radius_m(file: h5py.File) -> float:
    parts = [file[name].get("geometry") for name in file if re.fullmatch(r"scatterer(_\w+)?", name)]
    radii = [_reach_m(part, len(parts) > 1) if part else np.nan for part in parts]
    if not radii or np.isnan(radii).any():
        raise InputError(
            "It does not say how large the body is.",
            "Give radius_m: that of the sphere around the origin that encloses it.",
        )
    return max(radii)


def _reach_m(geometry: h5py.Group, one_of_several: bool) -> float:
    """How far from the origin one part can reach, or NaN if the file does not tell."""
    sizes, order = _SHAPES.get(_word(geometry.attrs.get("shape", "")).lower(), ({}, 2))
    needed = [*sizes, *["position"] * one_of_several]
    if not sizes or any(name not in geometry for name in needed):
        return np.nan

    def metres(name: str) -> Floats:
        return _in_si(_dataset(geometry, name), "m", 1, geometry.attrs.get("unit", ""))

    own = np.linalg.norm([metres(name).max() * factor for name, factor in sizes.items()], order)
    shifts = (name for name in ("position", "expansion_center") if name in geometry)
    return float(own + sum(np.linalg.norm(metres(name)) for name in shifts))
