"""Seeded antennas anywhere on a mount, and every kind of samples of them in closed form."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import labsras
from tests import closed_form as exact
from tests.closed_form import FREQUENCY, WAVELENGTH, Cluster, grid

KINDS = ("chamber", "cut", "spherical", "link", "field", "planar", "far")
SHAPES = ("broad", "beam")
ZERO_DEG, SCALE = np.array([2.0, -1.5]), np.array([1.01, 0.99])  # of α and β


def antenna(shape, seed, frequency=FREQUENCY):
    """Five dipoles with no beam, or two layers that send one of about 17 dBi along +z."""
    if shape == "broad":
        return Cluster.random(seed, frequency=frequency)
    rng = np.random.default_rng(seed)
    x, y, z = grid(np.arange(-2, 3) * 0.5, np.arange(-1.5, 2) * 0.5, [0, 0.25])
    places = np.column_stack([x, y, z]) + rng.normal(0, 0.02, (len(x), 3))
    moments = [1, 0, 0] + 0.1 * rng.normal(size=(len(x), 3, 2)) @ [1, 1j]
    moments *= np.exp(-2j * np.pi * z)[:, None]
    return Cluster(places * WAVELENGTH, moments, frequency).at_one_watt()


def turned(cluster, turn, offset_m=0.0):
    return Cluster(
        cluster.positions @ turn.T + offset_m, cluster.moments @ turn.T, cluster.frequency
    )


def samples_table(kind, tx, rx, seed=0):
    if kind in ("chamber", "cut"):
        poses = grid([0, 90], np.arange(-40, 41, 10.0), np.arange(-90, 91, 7.5))
        if kind == "cut":
            poses = grid([0], [0.0], np.arange(-180, 180, 3.0))
        omega, beta, alpha = poses
        true = ZERO_DEG[:, None] + SCALE[:, None] * [alpha, beta]
        table = exact.chamber_table(tx, rx, 3.0, *true, omega, 0 * alpha)
        return table.assign(alpha_deg=alpha, beta_deg=beta)
    if kind == "spherical":
        return exact.scan_table(tx, rx, 1.5, *exact.sphere(7.5, top=130))
    if kind == "link":
        return exact.link_table(tx, rx, np.linspace(1.5, 4, 300), seed)
    if kind == "field":
        return exact.field_table(tx, 1.0)
    if kind == "planar":
        x, y, z = grid(*[np.arange(-1, 1.01, 0.05)] * 2, [0.7])
        ex, ey, _ = tx.field(np.column_stack([x, y, z])).T
        return exact.table(tx.frequency, {"ex": ex, "ey": ey}, x_m=x, y_m=y, z_m=z)
    theta, phi = grid(np.arange(0, 180.1, 5), np.arange(0, 360, 10.0))
    values = dict(zip(("etheta", "ephi"), tx.far(theta, phi).T, strict=True))
    return exact.table(tx.frequency, values, r_m=np.inf, theta_deg=theta, phi_deg=phi)


@dataclass(frozen=True)
class Placement:
    """The model is the antenna turned back by `turn`, as a solver with other axes would give it."""

    kind: str
    shape: str
    seed: int
    turn: np.ndarray
    offset_m: np.ndarray
    frequencies: tuple = (FREQUENCY,)

    @classmethod
    def drawn(cls, kind, shape, seed, quarter):
        """Any quarter turn or any turn at all, and an offset of up to 2.5 wavelengths."""
        rng = np.random.default_rng(seed)
        turn = Rotation.create_group("O")[int(rng.integers(24))]
        turn = (turn if quarter else Rotation.random(random_state=rng)).as_matrix()
        way = rng.normal(size=3)
        return cls(kind, shape, seed, turn, way / np.linalg.norm(way) * rng.uniform(0, 0.25))

    def tx(self):
        """Fitted to the field of the dipoles as they lie in the solver's frame."""
        clusters = (
            turned(antenna(self.shape, self.seed, f), self.turn.T) for f in self.frequencies
        )
        table = pd.concat(exact.field_table(cluster, 1.0, step=7.5) for cluster in clusters)
        return labsras.fit(labsras.read_samples(table), modes=20 if self.shape == "beam" else 12)

    def samples(self, phase=True, noise_db=-50):
        """With a path of its own at each frequency, and noise below the mean power."""
        rng, tables = np.random.default_rng(self.seed), []
        for f in self.frequencies:
            tx = turned(antenna(self.shape, self.seed, f), np.eye(3), self.offset_m)
            table = samples_table(self.kind, tx, Cluster.probe(f), self.seed)
            stems = [name[:-3] for name in table if name.endswith("_re")]
            values = np.array([table[f"{s}_re"] + 1j * table[f"{s}_im"] for s in stems])
            noise = rng.normal(size=(*values.shape, 2)) @ [1, 1j]
            values += noise * np.sqrt(np.mean(abs(values) ** 2) / 2) * 10 ** (noise_db / 20)
            values *= 0.5 * np.exp(2j * np.pi * rng.random())
            for stem, value in zip(stems, values, strict=True):
                table[f"{stem}_re"], table[f"{stem}_im"] = value.real, value.imag
            if not phase:
                table = table.drop(columns=["s21_re", "s21_im"])
                table["s21_db"] = 20 * np.log10(abs(values[0]))
            tables.append(table)
        return labsras.read_samples(pd.concat(tables))

    def in_frame_of(self, alignment):
        """The true turn and offset, in the body frame as the alignment's zeros place it.

        The zero of ω, and in a cut those of α and β too, are the same thing as a turn.
        """
        alpha, beta, omega, _ = alignment.misalignment.zero_deg
        back = exact.zyz(0, 0, -omega)
        if self.kind == "cut":
            true = exact.zyz(ZERO_DEG[0], 90 - ZERO_DEG[1], 0)
            back = back @ exact.zyz(alpha, 90 - beta, 0).T @ true
        return back @ self.turn, back @ self.offset_m

    def turn_error_deg(self, alignment):
        error = Rotation.from_matrix(alignment.turn @ self.in_frame_of(alignment)[0].T)
        return np.degrees(error.magnitude())
