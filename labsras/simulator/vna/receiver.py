"""What an analyser's receivers make of the chamber."""

from collections.abc import Sequence

import numpy as np

from labsras.model.frames import SPEED_OF_LIGHT_M_S
from labsras.simulator.chamber import Pose
from labsras.simulator.currents import Complex, Real
from labsras.simulator.wiring import Hookup, Wiring

_REFLECTION = 0.05  # of each cable's connector, since the antennas are matched

# Port 1 feeds the turning antenna. Ports 2 and 3 are the probe's two polarisations.
_PROBE_SPIN_DEG = {"S21": 0.0, "S12": 0.0, "S31": 90.0, "S13": 90.0}


class Receiver:
    """`noise_db` is the rms noise of an S-parameter at 1 kHz IF bandwidth and 0 dBm."""

    def __init__(self, wiring: Wiring, noise_db: float | None, seed: int) -> None:
        self.wiring = wiring
        self.swept_s = 0.0  # the physical time of all triggered sweeps, on any channel
        self._noise = 0.0 if noise_db is None else 10 ** (noise_db / 20)
        self._random = np.random.default_rng(seed)

    def signal(
        self,
        parameter: str,
        frequency_hz: Real,
        poses: Sequence[Pose],
        hookup: Hookup,
        elapsed_s: float,
    ) -> Complex:
        """A sweep whose equal parts were measured at successive poses."""
        trace = np.zeros(len(frequency_hz), complex)
        if parameter[1] == parameter[2]:
            trace += _REFLECTION * np.exp(-2j * np.pi * frequency_hz * 1e-9)
        elif parameter in _PROBE_SPIN_DEG:
            for index, pose in enumerate(poses):
                part = slice(*(len(trace) * i // len(poses) for i in (index, index + 1)))
                spun = pose._replace(chi_deg=pose.chi_deg + _PROBE_SPIN_DEG[parameter])
                trace[part] = self.wiring.s21(hookup, frequency_hz, spun, elapsed_s)[part]
        return trace

    def noise(self, points: int, bandwidth_hz: float, power_dbm: float) -> Complex:
        """A ratio's noise grows with the bandwidth and falls with the source's power."""
        rms = self._noise * (bandwidth_hz / 1e3) ** 0.5 * 10 ** (-power_dbm / 20)
        return self._random.normal(0, rms / 2**0.5, 2 * points).view(np.complex128)


def path_delay_s(parameter: str, hookup: Hookup) -> float:
    """How much later than the reference its main signal reaches the receiver."""
    if parameter not in _PROBE_SPIN_DEG:
        return 0.0
    air_m = hookup.chamber.distance_m if hookup.connection == "antennas" else 0.0
    return hookup.chamber.cable_delay_s + air_m / SPEED_OF_LIGHT_M_S


def raw_tracking(frequency_hz: Real) -> Complex:
    """The analyser's own frequency response, which error correction takes out."""
    ripple = 1 + 0.1 * np.exp(-2j * np.pi * frequency_hz * 3e-9)
    return np.asarray(0.7 * ripple * np.exp(-2j * np.pi * frequency_hz * 2e-9))
