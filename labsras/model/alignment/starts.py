"""Where to start the fit of a misalignment, whose cost has many dips.

A model may be turned any way, and an offset of a few wavelengths winds the phase round many times.
So the turn is sought first, in the magnitudes, and then the offset in the phase that is left.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from labsras.model.alignment.least_squares import AlignmentProblem
from labsras.model.alignment.rows import Rows
from labsras.model.antennas.antenna import Antenna, Expansion
from labsras.model.antennas.coverage import even_directions
from labsras.model.antennas.turns import NO_TURN, QUARTER_TURNS, angle_deg, turned
from labsras.model.arrays import Complexes, Floats
from labsras.model.frames import euler_pose, polar_angles
from labsras.model.links.checks import above_ground
from labsras.model.links.geometry import as_seen, links_of
from labsras.model.links.operator import Links, rx_polarisation
from labsras.model.waves.far_field import far_field

_DIRECTIONS, _SPINS = 120, 12  # of the turns that are tried: about 20° and 30° apart
_BEAM_SPINS = 36
_DISTINCT_DEG = 25.0
_MOST_QUARTER_TURNS, _MOST_DIPS = 8, 6
# Grids of offsets: the rms phase of one step in radians, and the most steps to each side.
WIDE_GRID, FINE_GRID = (0.6, 40), (0.15, 20)


@dataclass(frozen=True, eq=False)
class Turns:
    tx: Floats
    rx: Floats


def likely_turns(rows: Rows, tx: Antenna, rx: Antenna) -> list[Turns]:
    """The turns under which the far fields' magnitudes are most like those of the middle frequency.

    No turn at all comes first, however it scores. The RX only gets quarter turns.
    """
    band_hz = np.unique(rows.samples.frequency_hz)
    frequency_hz = band_hz[len(band_hz) // 2]
    own = rows.samples.frequency_hz == frequency_hz
    links, kept = links_of(rows.samples[own]), rows.per_value(own).astype(bool)
    size, weight = abs(rows.values)[kept], rows.per_value(rows.weight)[kept]
    coefficients = tx.at(frequency_hz).coefficients
    onto_beam = _beam_turns(coefficients, links[np.argmax(size / weight, keepdims=True)])
    theta, phi = even_directions(_DIRECTIONS)
    evenly = euler_pose(phi[:, None], theta[:, None], np.arange(_SPINS) * 360 / _SPINS)
    tx_turns = np.concatenate([QUARTER_TURNS, onto_beam, evenly.reshape(-1, 3, 3)])
    sent = _turned_fields(tx.at(frequency_hz), tx_turns, links)
    if np.isfinite(links.distance_m).all():
        weight = weight / links.distance_m

    scored: list[tuple[float, int, int]] = []  # the misfit, and which turn of each antenna
    rx_turns = _rx_turns(rows, rx, frequency_hz, links)
    for option, (_, taken) in enumerate(rx_turns):
        model = abs(np.einsum("tpi,pi->tp", sent, taken)) * weight
        power = np.sum(model**2, axis=1)
        power += 1e-12 * power.max() + 1e-300  # in a null, rounding errors must not fit
        misfit = 1 - (model @ size) ** 2 / (power * (size @ size))
        scored += [(round(m, 9), index, option) for index, m in enumerate(misfit.tolist())]
    scored.sort()

    quarters = [entry for entry in scored if entry[1] < len(QUARTER_TURNS)]
    enough = max(2 * quarters[0][0] + 0.01, quarters[1][0])
    chosen = [entry for entry in quarters if entry[0] <= enough][:_MOST_QUARTER_TURNS]
    dips: list[tuple[float, int, int]] = []
    for entry in scored:
        if len(dips) == _MOST_DIPS or entry[0] > 2 * scored[0][0] + 0.1:
            break
        others = tx_turns[[index for _, index, option in dips if option == entry[2]]]
        if (angle_deg(others @ tx_turns[entry[1]].T) > _DISTINCT_DEG).all():
            dips.append(entry)
    pairs = dict.fromkeys([(0, 0), *((index, option) for _, index, option in chosen + dips)])
    return [Turns(tx_turns[index], rx_turns[option][0]) for index, option in pairs]


def _beam_turns(coefficients: Complexes, strongest: Links) -> Floats:
    """Those that point the model's beam along one link. A narrow beam slips through any grid."""
    theta, phi = even_directions()
    peak = np.linalg.norm(far_field(coefficients, theta, phi), axis=1).argmax()
    spin_deg = np.arange(_BEAM_SPINS) * 360 / _BEAM_SPINS
    along_link = euler_pose(strongest.phi_deg, strongest.theta_deg, spin_deg)
    return along_link @ euler_pose(phi[peak], theta[peak], 0.0).T


def _turned_fields(tx: Expansion, turns: Floats, links: Links) -> Complexes:
    """The far field (turns, links, 3) in the body frame."""
    theta, phi = polar_angles(links.towards_rx @ turns)
    parts = far_field(tx.coefficients, theta.ravel(), phi.ravel()).reshape(*theta.shape, 2)
    parts *= above_ground(tx, theta.ravel(), phi.ravel()).reshape(*theta.shape, 1)
    in_model = np.einsum("tpij,tpj->tpi", euler_pose(phi, theta, 0.0)[..., :2], parts)
    return np.asarray(in_model @ turns.swapaxes(1, 2))


def _rx_turns(
    rows: Rows, rx: Antenna, frequency_hz: float, links: Links
) -> list[tuple[Floats, Complexes]]:
    """The RX's quarter turns that are worth a try, each with its pattern (links, 3) towards the TX.

    After no turn at all come those that face the TX with about their best gain, and differ in
    polarisation from any smaller one.
    """
    across = euler_pose(links.phi_deg, links.theta_deg, 0.0)[..., :2]
    options = []
    for turn in QUARTER_TURNS[: 1 if rows.samples.kind == "field" else None]:
        seen = as_seen(turned(rx, turn).at(frequency_hz), rows.samples)
        pattern = np.einsum("pij,pj->pi", across, rx_polarisation(links, seen.coefficients))
        options.append((turn, pattern))
    best = max(np.linalg.norm(pattern) for _, pattern in options)
    facing: list[tuple[Floats, Complexes]] = []
    for turn, pattern in options:
        size = np.linalg.norm(pattern)
        alike = (abs(np.vdot(pattern, p)) > 0.9 * size * np.linalg.norm(p) for _, p in facing)
        if size > 0.7 * best and not any(alike):
            facing.append((turn, pattern))
    return [options[0], *(option for option in facing if not np.array_equal(option[0], NO_TURN))]


def likely_offsets(
    problem: AlignmentProblem, unknowns: Floats, grid: tuple[float, int]
) -> list[Floats]:
    """The shifts of the model's origin whose phase best explains what is left: three at most.

    Poses in even steps make far shifts look like the true one, so the smallest good one is kept.
    """
    links, wavenumber = links_of(problem.placed(unknowns)), problem.rows.wavenumber
    products = problem.values * problem.model(unknowns, "quick").conj()
    if not products.any():
        return [np.zeros(3)]
    wave = wavenumber[:, None] * links.towards_rx
    bands = [wavenumber == own for own in np.unique(wavenumber)]
    share = abs(products) / abs(products).sum()
    for band in bands:  # a phase that a whole frequency has in common is the path's
        wave[band] -= np.average(wave[band], axis=0, weights=share[band] + 1e-300)
    # A narrow beam resolves little along its own axis, so each principal axis gets its own step.
    variance, axes = np.linalg.eigh((wave.T * share) @ wave)
    step_rad, most_steps = grid
    steps_m = step_rad / np.sqrt(np.maximum(variance, 1e-12))
    reach_m = min(max(0.5, 20 / wavenumber.min()), problem.farthest_m / 1.5)
    counts = np.minimum(reach_m / steps_m, most_steps).astype(int)
    grids_m = [step * np.arange(-n, n + 1) for step, n in zip(steps_m, counts, strict=True)]
    power = np.zeros(2 * counts + 1)
    for band in bands:
        along = (wave[band] @ axes).T
        x, y, z = (np.exp(-1j * np.outer(g, w)) for g, w in zip(grids_m, along, strict=True))
        power += abs((x[:, None] * products[band] * y) @ z.T) ** 2

    peaks = np.argwhere((power == maximum_filter(power, 3)) & (power > 0.5 * power.max()))
    peaks = peaks[np.argsort(-power[tuple(peaks.T)], kind="stable")]
    shifts_m = (peaks - counts) * steps_m @ axes.T
    smallest = int(np.linalg.norm(shifts_m, axis=1).argmin())
    return [shifts_m[index] for index in dict.fromkeys([smallest, *range(len(peaks))[:2]])]
