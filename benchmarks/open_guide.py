"""The open-guide model against a finite-difference time-domain solution of WR-90.

The guide has walls of one cell (1.27 mm, as the real one), and runs back into an absorber. The far
field comes from a box around its end, and the power from the flux inside it.
"""

import numpy as np

from labsras.model.antennas.apertures import open_waveguide
from labsras.model.frames import SPEED_OF_LIGHT_M_S
from labsras.model.patterns.pattern import pattern_components

CELL_M, STEP, ABSORBER = 1.27e-3, 0.5, 22
SHAPE, WIDTH, HEIGHT, END = (80, 90, 110), 18, 8, 72
FREQUENCY_HZ = np.array([8.2e9, 10e9, 12.4e9])
K = 2 * np.pi * FREQUENCY_HZ * CELL_M / SPEED_OF_LIGHT_M_S
INNER = (slice(ABSORBER, -ABSORBER),) * 3
X, Y = (SHAPE[0] - HEIGHT) // 2, (SHAPE[1] - WIDTH) // 2


def curl(field, shift):
    def slope(part, axis):
        return shift * (field[part] - np.roll(field[part], shift, axis))

    return [slope((i + 2) % 3, (i + 1) % 3) - slope((i + 1) % 3, (i + 2) % 3) for i in range(3)]


def solve():
    """E and Z0·H as (frequency, component, x, y, z), at the cells' corners, in exp(+jωt)."""
    depth = [np.maximum(abs(np.arange(n) - n / 2) - n / 2 + ABSORBER, 0) / ABSORBER for n in SHAPE]
    keep = np.exp(-0.25 * STEP * sum(d**2 for d in np.ix_(*depth))).astype("f4")
    metal = np.zeros(SHAPE, bool)
    metal[X - 1 : X + HEIGHT + 1, Y - 1 : Y + WIDTH + 1, :END] = True
    metal[X : X + HEIGHT, Y : Y + WIDTH] = False
    edges = []
    for i in range(3):
        wall = metal | np.roll(metal, 1, (i + 1) % 3)
        edges.append(keep * ~(wall | np.roll(wall, 1, (i + 2) % 3)))
    e, h = np.zeros((2, 3, *SHAPE), "f4")
    spectra = np.zeros((2, len(K), 3, *keep[INNER].shape), "c8")
    mode = np.sin(np.pi * np.arange(WIDTH) / WIDTH)
    for n in range(1200):
        for i, change in enumerate(curl(e, -1)):
            h[i] = keep * (h[i] - STEP * change)
        for i, change in enumerate(curl(h, 1)):
            e[i] = edges[i] * (e[i] + STEP * change)
        pulse = np.exp(-(((n - 320) / 80) ** 2) / 2) * np.sin(K.mean() * STEP * (n - 320))
        e[0, X : X + HEIGHT, Y : Y + WIDTH, ABSORBER + 6] += pulse * mode
        if n % 12 == 0:
            for total, field, time in zip(spectra, (e, h), (n + 0.5, n), strict=True):
                turn = np.exp(-1j * K * STEP * time).astype("c8")
                total += turn[:, None, None, None, None] * field[:, *INNER]
    for i in range(3):
        for kind, axis in ((0, i), (1, (i + 1) % 3), (1, (i + 2) % 3)):
            part = spectra[kind, :, i]
            part[:] = (part + np.roll(part, 1, axis + 1)) / 2
    return spectra


def gain(e, h, k, towards):
    """For unit vectors (directions, 3). The box leaves out the guide's own cross-section."""
    x, y = X - ABSORBER, Y - ABSORBER
    inside = slice(x + 1, x + HEIGHT), slice(y, y + WIDTH), 25
    flux = (e[0][inside] * h[1][inside].conj()).real.mean(axis=0).sum() * HEIGHT / 2
    box = [np.arange(2, n - 1) for n in e.shape[1:]]
    field = np.zeros((len(towards), 3), complex)
    for axis in range(3):
        for end, sign in ((0, -1), (-1, 1)):
            lines = [line[[end]] if i == axis else line for i, line in enumerate(box)]
            at = np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, 3)
            area = 2 / 2.0 ** sum(np.isin(at[:, i], box[i][[0, -1]]) for i in range(3))
            across = at[:, :2] - [x, y]
            area *= ~((across >= 0) & (across <= [HEIGHT, WIDTH])).all(axis=1) | (at[:, 2] > 2)
            normal, wave = sign * np.eye(3)[axis], np.exp(1j * k * towards @ at.T) * area
            j, m = wave @ np.cross(normal, h[:, *at.T].T), wave @ np.cross(e[:, *at.T].T, normal)
            field += np.cross(towards, np.cross(towards, j) + m)
    return k**2 * np.sum(abs(field) ** 2, axis=1) / (8 * np.pi * flux)


def main():
    model, theta = open_waveguide(waveguide="WR-90"), np.array([0.0, 30, 60, 90])
    print("dBi at", theta, "degrees: solver, then model")
    for frequency_hz, k, e, h in zip(FREQUENCY_HZ, K, *solve(), strict=True):
        for plane, phi in (("E", 0), ("H", 90)):
            t, p = np.radians(theta), np.radians(phi)
            towards = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1)
            found = pattern_components(model, theta, phi, frequency_hz=frequency_hz).gain_dbi
            solved = 10 * np.log10(gain(e, h, k, towards))
            print(f"{frequency_hz / 1e9:5} GHz {plane}", solved.round(2), found.round(2))


if __name__ == "__main__":
    main()
