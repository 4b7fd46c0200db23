"""Hertzian clusters over a band, as models and as the truth between their frequencies."""

import numpy as np

from labsras import InputError
from labsras.model.antennas.antenna import Antenna, Expansion
from labsras.model.waves.far_field import expand
from tests.closed_form import Z0, C, Cluster, error_db


def expansion_of(cluster, degree=None):
    radius_m = np.linalg.norm(cluster.positions, axis=1).max()
    degree = degree or int(cluster.k * radius_m) + 10
    scale = np.sqrt(2 * np.pi / Z0)
    coefficients = expand(lambda theta, phi: cluster.far(theta, phi).conj() * scale, degree)
    return Expansion(cluster.frequency, coefficients, radius_m)


def antenna_of(cluster, degree=None):
    return Antenna("cluster", (expansion_of(cluster, degree),), absolute=True)


class Band:
    """Five dipoles with no symmetry, fed through `delay_s`. `feed(f)` scales each of them."""

    def __init__(self, seed, radius_m, delay_s=0.0, feed=lambda f: 1.0):
        rng = np.random.default_rng(seed)
        self.positions = rng.normal(size=(5, 3))
        self.positions *= radius_m / np.linalg.norm(self.positions, axis=1).max()
        self.moments = rng.normal(size=(5, 3, 2)) @ [1e-3, 1e-3j]
        self.radius_m, self.delay_s, self.feed, self.rng = radius_m, delay_s, feed, rng

    def cluster(self, frequency):
        drive = np.exp(-2j * np.pi * frequency * self.delay_s) * self.feed(frequency)
        return Cluster(self.positions, self.moments * np.reshape(drive, (-1, 1)), frequency)

    def model(self, frequencies, absolute=True, noise_db=-300):
        """N differs from one frequency to the next. A relative model has any phase at each."""
        expansions = []
        for f in frequencies:
            degree = int(2 * np.pi * f / C * self.radius_m) + self.rng.integers(7, 10)
            t = expansion_of(self.cluster(f), degree).coefficients
            noise = self.rng.normal(size=(len(t), 2)) @ [1, 1j] / np.sqrt(2 * len(t))
            t = t + noise * np.linalg.norm(t) * 10 ** (noise_db / 20)
            if not absolute:
                t *= np.exp(2j * np.pi * self.rng.random()) / np.linalg.norm(t)
            expansions.append(Expansion(float(f), t, self.radius_m))
        return Antenna("cluster", tuple(expansions), absolute)

    def error_db(self, expansion, absolute=True):
        truth = expansion_of(self.cluster(expansion.frequency_hz), expansion.modes + 2).coefficients
        found = np.pad(expansion.coefficients, (0, len(truth) - len(expansion.coefficients)))
        if not absolute:
            truth = truth / np.linalg.norm(truth) * np.exp(1j * np.angle(np.vdot(truth, found)))
        return error_db(found, truth)


def topics(expansion):
    return {doubt.partition(":")[0] for doubt in (expansion.fit.warnings if expansion.fit else ())}


def trials(count, seed=0):
    """The estimated and the true error of random models; None for each that is refused."""
    rng = np.random.default_rng(seed)
    for index in range(count):
        radius_m, step_rad = 10 ** rng.uniform(-2, -0.7), 10 ** rng.uniform(-1.5, 0.8)
        step_hz = min(step_rad * C / (2 * np.pi * radius_m), 1e9)
        steps = np.ones(rng.choice([2, 3, 4, 6, 11]))
        if index % 3 == 0:
            steps = rng.uniform(0.3, 1.7, len(steps))
        frequencies = 2e9 + step_hz * np.concatenate([[0], np.cumsum(steps)])
        absolute = bool(index % 2)
        band = Band(index, radius_m, delay_s=rng.uniform(0, 0.7) / step_hz)
        model = band.model(frequencies, absolute, rng.choice([-300, -60, -40, -25]))
        for f in rng.uniform(frequencies[0], frequencies[-1], 3):
            try:
                found = model.at(f)
            except InputError:
                yield None
            else:
                yield found.interpolation_error_db, band.error_db(found, absolute), topics(found)
