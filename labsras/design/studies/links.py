"""The studies of one link, in which nothing is random: Sections V-A and III-C of the paper."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from labsras.data.samples import read_samples
from labsras.design.problems import check_positions, paths
from labsras.design.scenario_file import antenna_of
from labsras.design.studies.claims import Assertion, Claim, judged
from labsras.design.studies.link_settings import LinkSettings
from labsras.design.studies.reading import departures
from labsras.design.studies.results import Study
from labsras.design.studies.statistics import StudyEstimate
from labsras.errors import InputError
from labsras.model.antennas.antenna import Antenna
from labsras.model.arrays import Complexes, Floats
from labsras.model.channel.elements import Array
from labsras.model.channel.matrix import channel_matrix
from labsras.model.comparison import compare
from labsras.model.frames import SPEED_OF_LIGHT_M_S
from labsras.model.waves.coefficients import mode_count

_STATED = ("tx_antenna", "rx_antenna", "rx_position_wavelengths")
_RATE = "bit/s/Hz"
_FEW_MODES, _FAR_FIELD = "Only the modes up to N = ⌈κa⌉", "The far field of Proposition 1"
_EXACT = (
    "S21 is exact at the link's range, with all the modes of both antennas. The paper stops at"
    " N = ⌈κa⌉, which leaves a half-wave dipole with the pattern of a short one."
)
_EULER = (
    "α, β and ω are the Euler angles of the paper's Section II, not the chamber's pan and tilt:"
    " β is measured from +z. In the CSV, α is tx_phi_deg and β is tx_theta_deg."
)
_SPIN = Assertion("spin", "Largest change of the gain with ω", "%", "<", "0.01", "ω has no effect")
_SOLVER_LINK = Assertion("solver_link", "NMSE against a full-wave solver", "dB", "≤", "-30.75")
_SOLVER_MATRIX = Assertion("solver_matrix", "NMSE of the matrix against one", "dB", "≤", "-24.13")
_ROTATION = Assertion("rotation_swing", "Swing of the rate by rotation", _RATE, "=", "3.85")
_MOVEMENT = Assertion("movement_swing", "Swing of the rate by movement", _RATE, "=", "0.81")
_RATIO = Assertion(
    "swing_ratio", "Swing by rotation over swing by movement", "", ">", "2", "Far larger"
)


@dataclass(frozen=True)
class _Link:
    tx: Antenna
    rx: Antenna
    frequency_hz: float
    rx_m: Floats
    far_field: bool = False

    @classmethod
    def of(cls, settings: LinkSettings, folder: Path) -> "_Link":
        hz = settings.frequency_hz
        tx, rx = (antenna_of(n, folder, hz) for n in (settings.tx_antenna, settings.rx_antenna))
        return cls(tx, rx, hz, np.array(settings.rx_position_wavelengths) * SPEED_OF_LIGHT_M_S / hz)

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.frequency_hz

    def s21(self, tx_m: ArrayLike, angles_deg: ArrayLike, rx_m: Floats | None = None) -> Complexes:
        """(RX, TX). The TX elements do not couple, so they can stand for one antenna's poses."""
        tx, rx = (
            Array(self.tx, tx_m, angles_deg),
            Array(self.rx, self.rx_m if rx_m is None else rx_m),
        )
        check_positions("the RX", rx.positions_m)
        radii_m = sum(end.at(self.frequency_hz).radius_m for end in (self.tx, self.rx))
        if (closest_m := paths(tx.positions_m, rx.positions_m[None])[1].min()) <= radii_m:
            raise InputError(
                f"The RX is on top of the TX: they come within {closest_m / self.wavelength_m:.3g}λ"
                f" of each other, and need more than {radii_m / self.wavelength_m:.3g}λ.",
                "Give an rx_position_wavelengths clear of the TX's array and of where it moves.",
            )
        return channel_matrix(tx, rx, self.frequency_hz, far_field=self.far_field)

    def with_few_modes(self) -> "_Link":
        tx, rx = (_truncated(antenna, self.frequency_hz) for antenna in (self.tx, self.rx))
        return replace(self, tx=tx, rx=rx)


def dipole_link(settings: LinkSettings, folder: Path) -> Study:
    link, own = _Link.of(settings, folder), settings.dipole_link
    stated = ("elements", "spacing_wavelengths", "alpha_deg", "beta_step_deg")
    changed = departures(settings, [*_STATED, *(f"dipole_link.{key}" for key in stated)])
    poses = _poses(own.step_deg)
    single = link.s21([0, 0, 0], poses)[0]

    number = np.arange(own.elements)
    line_m = np.outer(number * own.spacing_wavelengths * link.wavelength_m, [1, 0, 0])
    tilts = np.stack(np.broadcast_arrays(own.alpha_deg, own.beta_step_deg * (number + 1), 0.0), -1)
    matrix = link.s21(line_m, tilts, link.rx_m + line_m)
    to, of = np.divmod(np.arange(matrix.size), own.elements)
    pairs = _rows("matrix", link, link.rx_m + line_m[to] - line_m[of], tilts[of], matrix.ravel())
    pairs["tx_element"], pairs["rx_element"] = pd.array(of + 1), pd.array(to + 1)
    table = pd.concat([_rows("link", link, link.rx_m, poses, single), pairs], ignore_index=True)

    spins = _poses(10) + np.outer(np.arange(0, 360, 35), [0, 0, 1])[:, None]
    spun = abs(link.s21([0, 0, 0], spins.reshape(-1, 3)).reshape(len(spins), -1)) ** 2
    spin = StudyEstimate.exact(100 * np.ptp(spun, axis=0).max() / spun.max())
    claims = [
        judged(_SPIN, spin, comparable=not changed),
        _against_solver(_SOLVER_LINK, own.solver_link, folder, link, not changed),
        _against_solver(_SOLVER_MATRIX, own.solver_matrix, folder, link, not changed),
    ]
    assumptions = (
        _EULER,
        _EXACT,
        "The paper numbers the TX elements from 1, as we read it, so the first is tilted by"
        f" {own.beta_step_deg:g}°. The elements of an array do not couple.",
        "We do not have the paper's HFSS results. An NMSE is given only against a solver's table"
        " named in the settings; docs/validation.md has those against NEC-2.",
    )
    used = settings.model_dump(exclude={"rotation_vs_movement"})
    return Study("dipole-link", {c.key: c for c in claims}, used, assumptions, changed, table)


def rotation_vs_movement(settings: LinkSettings, folder: Path) -> Study:
    link, own = _Link.of(settings, folder), settings.rotation_vs_movement
    stated = (f"rotation_vs_movement.{k}" for k in ("power_dbm", "noise_dbm", "reach_wavelengths"))
    changed = departures(settings, [*_STATED, *stated])
    snr = 10 ** ((own.power_dbm - own.noise_dbm) / 10)
    poses = _poses(own.step_deg)
    axis = np.linspace(-own.reach_wavelengths, own.reach_wavelengths, own.points)
    places = _square(axis)

    def rates(link: _Link, places: ArrayLike, poses: ArrayLike) -> Floats:
        s21 = link.s21(np.multiply(places, link.wavelength_m), poses)[0]
        return np.asarray(np.log2(1 + snr * abs(s21) ** 2))

    turned, moved = rates(link, [0, 0, 0], poses), rates(link, places, [0, 0, 0])
    rotation, movement = np.ptp(turned), np.ptp(moved)
    half = f"{own.reach_wavelengths / 2:g}λ"
    variants = {
        label: (rotation, np.ptp(rates(link, where, [0, 0, 0])))
        for label, where in (
            (f"Movement over ±{half}", places / 2),
            ("Movement along x only", np.outer(axis, [1, 0, 0])),
            ("Movement along y only", np.outer(axis, [0, 1, 0])),
        )
    }
    variants["Angles 10° apart"] = np.ptp(rates(link, [0, 0, 0], _poses(10))), movement
    for label, other in (
        (_FEW_MODES, link.with_few_modes()),
        (_FAR_FIELD, replace(link, far_field=True)),
    ):
        both = rates(other, [0, 0, 0], poses), rates(other, places, [0, 0, 0])
        variants[label] = np.ptp(both[0]), np.ptp(both[1])

    def claim(assertion: Assertion, of: Callable[[float, float], float]) -> Claim:
        ours = of(rotation, movement)
        shifts = [_shift(label, of(*pair), ours) for label, pair in variants.items()]
        return judged(assertion, StudyEstimate.exact(ours), shifts, comparable=not changed)

    claims = [
        claim(_ROTATION, lambda turning, _: turning),
        claim(_MOVEMENT, lambda _, moving: moving),
        claim(_RATIO, lambda turning, moving: turning / moving if moving else math.nan),
    ]
    table = pd.DataFrame(
        {
            "motion": ["rotation"] * len(turned) + ["movement"] * len(moved),
            "tx_phi_deg": np.pad(poses[:, 0], (0, len(moved))),
            "tx_theta_deg": np.pad(poses[:, 1], (0, len(moved))),
            "x_wavelengths": np.pad(places[:, 0], (len(turned), 0)),
            "y_wavelengths": np.pad(places[:, 1], (len(turned), 0)),
            "rate_bps_hz": np.concatenate([turned, moved]),
        }
    )
    assumptions = (
        "The RX is where the paper's Section V-A puts it; Section III-C does not say.",
        f"A swing is the largest rate less the smallest, over angles {own.step_deg:g}° apart or"
        f" {own.points} × {own.points} positions.",
        _EULER,
        _EXACT,
    )
    used = settings.model_dump(exclude={"dipole_link"})
    by_key = {c.key: c for c in claims}
    return Study("rotation-vs-movement", by_key, used, assumptions, changed, table)


def _square(values: Floats) -> Floats:
    """Every pair of `values`, and a zero: (x, y, 0) or (α, β, 0)."""
    return np.stack(np.meshgrid(values, values, [0.0], indexing="ij"), -1).reshape(-1, 3)


def _poses(step_deg: float) -> Floats:
    return _square(step_deg * np.arange(math.floor(180 / step_deg + 1e-9) + 1.0))


def _shift(label: str, value: float, ours: float) -> tuple[str, StudyEstimate, StudyEstimate]:
    return label, StudyEstimate.exact(value), StudyEstimate.exact(value - ours)


def _truncated(antenna: Antenna, frequency_hz: float) -> Antenna:
    """With the paper's number of modes, and the same radiated power."""
    whole = antenna.at(frequency_hz)
    degree = max(1, math.ceil(whole.wavenumber * whole.radius_m))
    kept = whole.coefficients[: mode_count(degree)]
    scale = np.linalg.norm(whole.coefficients) / (np.linalg.norm(kept) or 1)
    cut = replace(whole, coefficients=kept * scale)
    return replace(antenna, expansions=(cut,), formula=None)


def _rows(part: str, link: _Link, offsets_m: Floats, poses: Floats, s21: Complexes) -> pd.DataFrame:
    """With the columns of a free link, so that `labsras compare` reads the CSV."""
    gain = abs(s21) ** 2
    return pd.DataFrame(
        {
            "part": part,
            "frequency_hz": link.frequency_hz,
            **dict(zip(("x_m", "y_m", "z_m"), offsets_m.T, strict=True)),
            **dict(zip(("tx_phi_deg", "tx_theta_deg", "tx_psi_deg"), poses.T, strict=True)),
            **dict.fromkeys(("rx_phi_deg", "rx_theta_deg", "rx_psi_deg"), 0.0),
            "s21_re": s21.real,
            "s21_im": s21.imag,
            "normalised_gain": gain / (gain.max() or 1),
        }
    )


def _against_solver(
    assertion: Assertion, name: str | None, folder: Path, link: _Link, comparable: bool
) -> Claim:
    if name is None:
        return judged(assertion, None, note=f"Needs a solver's table as {assertion.key}")
    samples = read_samples(folder / name, frequency_hz=link.frequency_hz)
    if "tx_theta_deg" not in samples.geometry:
        raise InputError(
            f"{folder / name} is not a table of free links.",
            "Give it the columns x_m, y_m, z_m, tx_phi_deg and tx_theta_deg of dipole-link.csv.",
        )
    few = link.with_few_modes()
    ours, cut = (compare(samples, tx=one.tx, rx=one.rx).nmse_db for one in (link, few))
    shifts = [_shift(_FEW_MODES, cut, ours)]
    note = f"against {Path(name).name}"
    return judged(assertion, StudyEstimate.exact(ours), shifts, note=note, comparable=comparable)
