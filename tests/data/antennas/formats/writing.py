"""Files in each maker's layout, from closed forms alone."""

from functools import cache

import numpy as np

from tests import closed_form as exact
from tests.closed_form import Cluster

HZ, DEGREE = exact.FREQUENCY, 9
ANTENNA = Cluster.random(11, radius=0.02)
HIGHER = Cluster.random(12, radius=0.015, frequency=4e9)
TO_GAIN = np.sqrt(2 * np.pi / exact.Z0)
THETA, PHI = np.arange(0, 181, 12.0), np.arange(0, 361, 12.0)


@cache
def coefficients(higher=False):
    return (HIGHER if higher else ANTENNA).coefficients(DEGREE)


def error_db(expansion, expected):
    found, wanted = np.zeros((2, max(len(expansion.coefficients), len(expected))), complex)
    found[: len(expansion.coefficients)], wanted[: len(expected)] = expansion.coefficients, expected
    return exact.error_db(found, wanted)


def parts(values):
    return np.ascontiguousarray(values, complex).view(float)


def rows(*columns):
    return "".join(
        " ".join(f"{x:17.9E}" for x in row) + "\n" for row in np.column_stack(columns).tolist()
    )


def sph(values, title="A horn", fourth="Rotation angles (Theta, Phi, Chi)=(0.0, 0.0, 0.0)"):
    degree = round(np.sqrt(len(values) / 2 + 1)) - 1
    q = dict(zip(exact.hansen_modes(degree), values, strict=True))
    text = f"{title}\nSWE\n 40 40 {degree} {degree}\n{fourth}\n" + "0. 0. 0. 0. 0.\n" * 2 + " \n \n"
    for order in range(degree + 1):
        block = [
            [q[1, m, n], q[2, m, n]]
            for n in range(max(order, 1), degree + 1)
            for m in sorted({-order, order})
        ]
        text += f" {order} {np.sum(np.abs(block) ** 2) / 2:.12E}\n" + rows(parts(block))
    return text


def components(antenna, theta, phi, icomp, distance=None):
    """Projections of the Cartesian field on each basis's unit vectors."""
    frame, ludwig = exact.zyz(phi, theta, 0), exact.zyz(phi, theta, -phi)
    if distance:
        field = antenna.field(distance * frame[:, :, 2]) * TO_GAIN / antenna.k
    else:
        field = np.einsum("pij,pj->pi", frame[:, :, :2], antenna.far(theta, phi)) * TO_GAIN
    along = np.einsum("pi,pij->pj", field, frame if abs(icomp) == 1 else ludwig)
    if abs(icomp) in (2, 9):  # in exp(+jωt), a right-hand wave along z is x − jy
        along[:, :2] = along[:, :2] @ np.array([[1, 1], [-1j, 1j]]).conj() / np.sqrt(2)
    if abs(icomp) == 9:
        along[:, :2] = np.c_[np.linalg.norm(field, axis=1), np.sqrt(along[:, 0] / along[:, 1])]
    return along


def cut(
    antenna=ANTENNA,
    icomp=1,
    theta=THETA,
    phi=PHI[:-1],
    *,
    icut=1,
    ncomp=2,
    text="Field data in cuts",
    distance=None,
    factor=1,
):
    varied, constants = (theta, phi) if icut == 1 else (phi, theta)
    fixed, moving = exact.grid(np.array(constants, float), varied)
    angles = (moving, fixed) if icut == 1 else (fixed, moving)
    values = factor * components(antenna, *angles, icomp, distance)[:, :ncomp]
    step = varied[1] - varied[0]
    return "".join(
        f"{text}\n {varied[0]:.10E} {step:.10E} {len(varied)} {c:.10E} {icomp} {icut} {ncomp}\n"
        + rows(parts(block))
        for c, block in zip(constants, np.split(values, len(constants)), strict=True)
    )


def ffd(antennas=(ANTENNA,), named=True, watts=1, thetas=THETA):
    text = f"{thetas[0]:g} {thetas[-1]:g} {len(thetas)}\n-180 180 31\n"
    text += f"Frequencies {len(antennas)}\n" * named
    for antenna in antennas:
        text += f"Frequency {antenna.frequency:.15e}\n" * named
        text += rows(parts(np.sqrt(watts) * antenna.far(*exact.grid(thetas, PHI - 180))))
    return text


def ffs(
    antennas=(ANTENNA,),
    powers=(0.4, 0.45, 0.5),
    watts=0.4,
    position="0 0 0",
    phis=PHI,
    thetas=THETA,
):
    text = (
        "// CST Farfield Source File\n \n// Version:\n3.0 \n\n// Data Type\nFarfield \n\n"
        f"// #Frequencies\n{len(antennas)} \n\n// Position\n{position} \n\n// zAxis\n0 0 1\n\n"
        "// xAxis\n1 0 0\n\n// Radiated/Accepted/Stimulated Power , Frequency \n"
    )
    for antenna in antennas:
        text += "".join(f"{x:.6e} \n" for x in (*powers, antenna.frequency)) + "\n"
    phi, theta = exact.grid(phis, thetas)
    for antenna in antennas:
        text += "\n// >> Total #phi samples, total #theta samples\n"
        text += f"{len(phis)} {len(thetas)}\n\n// >> Phi\n"
        text += rows(phi.round(3), theta, parts(np.sqrt(watts) * antenna.far(theta, phi)))
    return text


def ffe(antennas=(ANTENNA,), kind="Gain", efficiency=1, extra="", thetas=THETA):
    text = "##File Type: Far field\n##File Format: 4\n** File exported by a test\n\n"
    phi, theta = exact.grid(PHI, thetas)
    names = ["Theta", "Phi", "Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)"]
    names += [f"{kind}({part})" for part in ("Theta", "Phi", "Total")]
    for antenna in antennas:
        field = antenna.far(theta, phi)
        gain = efficiency * abs(field * TO_GAIN) ** 2
        text += (
            f"\n#Request Name: FarField1\n#Frequency:   {antenna.frequency:.8E}\n{extra}"
            f"#Coordinate System: Spherical\n#No. of Theta Samples: {len(thetas)}\n"
            "#No. of Phi Samples: 31\n"
            f"#Result Type: {kind}\n#No. of Header Lines: 1\n"
        )
        text += "#   " + "   ".join(f'"{name}"' for name in names) + "\n"
        text += rows(
            theta, phi, parts(0.07 * field), 10 * np.log10(np.c_[gain, gain.sum(1)] + 1e-100)
        )
    return text


@cache
def plain(suffix):
    """ANTENNA, lossless, with its frequency."""
    if suffix == ".sph":
        return sph(coefficients(), f"Source: feed_30GHz, Freq [GHz]:    {HZ / 1e9:.9f}")
    if suffix == ".cut":
        return cut(text=f"Field data in cuts, Frequency = {HZ / 1e6} MHz")
    return ffs(powers=(0.4, 0.4, 0.4)) if suffix == ".ffs" else ffd() if suffix == ".ffd" else ffe()
