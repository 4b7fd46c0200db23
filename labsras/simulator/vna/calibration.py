"""A channel's calibration: the ports and frequencies that it covers, and what it leaves wrong."""

from dataclasses import dataclass

import numpy as np

from labsras.simulator.currents import Complex, Real
from labsras.simulator.vna.receiver import raw_tracking


@dataclass(frozen=True, eq=False)
class Calibration:
    """Without `frequency_hz` it is ideal, as if it had been made for whichever sweep is set."""

    ports: str
    frequency_hz: Real | None = None

    def covers(self, parameter: str) -> bool:
        return set(parameter[1:]) <= set(self.ports)

    def spans(self, sweep_hz: Real) -> bool:
        known_hz = self.frequency_hz
        return known_hz is None or bool(known_hz[0] <= sweep_hz[0] <= sweep_hz[-1] <= known_hz[-1])

    def is_exact(self, sweep_hz: Real) -> bool:
        known_hz = self.frequency_hz
        return known_hz is None or bool(np.isin(sweep_hz.round(), known_hz.round()).all())

    def residual(self, sweep_hz: Real) -> Complex | float:
        """The factor left in a corrected trace.

        Between its points the magnitude and phase of the error term are interpolated, and beyond
        them the edge point's are used.
        """
        if self.frequency_hz is None:
            return 1.0
        known = raw_tracking(self.frequency_hz)
        magnitude = np.interp(sweep_hz, self.frequency_hz, np.abs(known))
        phase_rad = np.interp(sweep_hz, self.frequency_hz, np.unwrap(np.angle(known)))
        return np.asarray(raw_tracking(sweep_hz) / (magnitude * np.exp(1j * phase_rad)))
