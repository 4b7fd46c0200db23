"""When the signal arrives, and how traces would go on beyond their band."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import gammaincinv
from threadpoolctl import threadpool_limits

from labsras.model.arrays import Complexes, Floats, Indices

PER_CELL = 4  # delays in one cell, which is 1 / bandwidth
LEAST_POINTS = 16

_WINDOW_BETA = 9.0  # side lobes at −66 dB
_DEEP_BETA = 14.0  # at −106 dB
_MOST_DELAYS = 480
_MOST_TRACES = 512
_DEPTH = 1e-7  # the least noise assumed, of the strongest arrival; it keeps the solution sound
_ROUNDS = 6


def even_step_hz(frequency_hz: Floats) -> float | None:
    """None unless there are enough frequencies for an impulse response, evenly spaced."""
    if len(frequency_hz) < LEAST_POINTS:
        return None
    even, step_hz = np.linspace(frequency_hz[0], frequency_hz[-1], len(frequency_hz), retstep=True)
    is_even = step_hz > 0 and abs(frequency_hz - even).max() <= 2e-3 * step_hz
    return float(step_hz) if is_even else None


def folded(time_s: Floats, period_s: float) -> Floats:
    """Into the period around zero."""
    return (time_s + period_s / 2) % period_s - period_s / 2


def impulse_power(traces: Complexes) -> Floats:
    """(P, PER_CELL·F) over one period of delay. A lone arrival peaks at its power."""
    window = np.kaiser(traces.shape[1], _WINDOW_BETA)
    length = PER_CELL * len(window)
    return np.asarray(abs(np.fft.ifft(traces * window, length) * length / window.sum()) ** 2)


def some_of(traces: Complexes) -> Complexes:
    """As many traces as a survey needs, evenly from the strongest to the weakest."""
    order = np.argsort(-np.linalg.norm(traces, axis=1))
    return traces[order[:: -(-len(order) // _MOST_TRACES)]]


def strongest_delay_s(traces: Complexes, frequency_hz: Floats) -> float | None:
    """Of the strongest trace, within one period."""
    if (step_hz := even_step_hz(frequency_hz)) is None:
        return None
    (response,) = impulse_power(some_of(traces)[:1])
    return float(response.argmax() / len(response) / step_hz)


def noise_between_arrivals(traces: Complexes, frequency_hz: Floats) -> float | None:
    """The rms noise of one point, from the median of the weaker traces' impulse responses."""
    if len(frequency_hz) < 3 * LEAST_POINTS or even_step_hz(frequency_hz) is None:
        return None
    weaker = some_of(traces)
    window = np.kaiser(len(frequency_hz), _DEEP_BETA)
    power = abs(np.fft.fft(weaker[len(weaker) // 2 :] * window)) ** 2 / np.sum(window**2)
    # Noise power is exponential, with its median at ln 2 of its mean. Arrivals bias a first look.
    quiet = power[power <= 10 * np.median(power)]
    return float(np.sqrt(np.median(quiet) / np.log(2)))


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Waves at `places` on the grid of delays, with their mean `power` over the traces.

    Noise has the `variance` in each point of a trace.
    """

    places: Indices
    power: Floats
    variance: float
    points: int
    _factor: Complexes  # Cholesky's, of the normal equations for their amplitudes

    @property
    def floor(self) -> float:
        """About the power that noise alone gives an arrival."""
        return 2 * self.variance / self.points

    def waves(self) -> Complexes:
        """(K, F): the trace of each arrival alone."""
        turns = np.outer(self.places, np.arange(self.points)) / (PER_CELL * self.points)
        return np.asarray(np.exp(-2j * np.pi * turns))

    def extended(self, traces: Complexes) -> Complexes:
        """(P, PER_CELL·F): the traces, then their likeliest way round to their own start."""
        amplitudes = np.zeros((len(traces), PER_CELL * self.points), complex)
        correlations = _correlations(traces, self.places)
        amplitudes[:, self.places] = _amplitudes(self._factor, self.power, correlations)
        extended = np.fft.fft(amplitudes)
        extended[:, : self.points] = traces
        return extended


def find_arrivals(traces: Complexes) -> Arrivals:
    """Sharpen the mean impulse response by sparse Bayesian learning, with MacKay's update."""
    points = traces.shape[1]
    profile = impulse_power(traces).mean(axis=0)
    window = np.kaiser(points, _WINDOW_BETA)
    # The mean power of noise over the traces has a gamma distribution.
    quartile, seldom = gammaincinv(len(traces), [0.25, 0.95]) / len(traces)
    floor = max(float(np.quantile(profile, 0.25)) / quartile, _DEPTH * profile.max() / points)
    variance = floor * window.sum() ** 2 / np.sum(window**2)
    places = np.argsort(-profile)[:_MOST_DELAYS]
    places = np.sort(places[profile[places] >= min(max(seldom, 1.5) * floor, profile.max())])

    overlap = np.fft.ifft(np.ones(points), len(profile)) * len(profile)
    gram = overlap[np.subtract.outer(places, places)]
    correlations = _correlations(traces, places)
    power = profile[places] / (2 * PER_CELL)
    with threadpool_limits(1, "blas"):  # on matrices this small, threads only wait for each other
        for _ in range(_ROUNDS):
            factor = _factor(gram, power, variance)
            inverse = solve_triangular(factor, np.eye(len(power)), lower=True)
            determined = np.maximum(1 - variance * np.sum(abs(inverse) ** 2, axis=0), 1e-6)
            found = np.mean(abs(_amplitudes(factor, power, correlations)) ** 2, axis=0)
            # No arrival is much stronger than the impulse response at its own delay.
            power = np.maximum(np.minimum(found / determined, 2 * profile[places]), 1e-4 * floor)
        return Arrivals(places, power, variance, points, _factor(gram, power, variance))


def _factor(gram: Complexes, power: Floats, variance: float) -> Complexes:
    matrix = np.sqrt(np.outer(power, power)) * gram + variance * np.eye(len(power))
    return np.asarray(np.linalg.cholesky(matrix), complex)


def _amplitudes(factor: Complexes, power: Floats, correlations: Complexes) -> Complexes:
    """Wiener's estimate. Neighbouring delays are so alike that an explicit inverse would not do."""
    scale = np.sqrt(power)
    return np.asarray(scale * cho_solve((factor, True), (scale * correlations).T).T)


def _correlations(traces: Complexes, places: Indices) -> Complexes:
    length = PER_CELL * traces.shape[1]
    return np.asarray(np.fft.ifft(traces, length)[:, places] * length)
