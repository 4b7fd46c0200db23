"""An analyser's channel: its stimulus, trigger mode and correction."""

import math
from dataclasses import replace
from typing import Any

from labsras.simulator.currents import Complex
from labsras.simulator.vna.calibration import Calibration
from labsras.simulator.vna.model import Model
from labsras.simulator.vna.receiver import raw_tracking
from labsras.simulator.vna.scpi import ScpiError
from labsras.simulator.vna.sweeper import Stimulus, Sweeper


class Channel:
    """The mode says how many triggers the channel accepts; the analyser's source sends them."""

    def __init__(
        self, model: Model, sweeper: Sweeper, internal_trigger: bool, calibrated: bool
    ) -> None:
        self.model = model
        self.sweeper = sweeper
        self.calibration = Calibration("1234"[: model.ports] if calibrated else "")
        self.corrected = calibrated
        self.groups = 1
        self.selected: int | None = None
        self._internal = internal_trigger
        self._mode = "HOLD"
        self._accepts: float = 0  # triggers beyond those that the sweeper already has
        self.set_mode("CONT")

    @property
    def stimulus(self) -> Stimulus:
        return self.sweeper.stimulus

    @property
    def mode(self) -> str:
        return self._mode if self._accepts or self.sweeper.sweeps_left else "HOLD"

    def change(self, **settings: Any) -> None:
        self.sweeper.configure(replace(self.stimulus, **settings))
        self.corrected &= self._can_correct

    def calibrate(self, ports: str) -> None:
        """Calibrate ports such as "12" at the frequencies of the present sweep."""
        self.calibration, self.corrected = Calibration(ports, self.stimulus.frequency_hz), True

    def corrects(self, parameter: str) -> bool:
        return self.corrected and self.calibration.covers(parameter)

    @property
    def interpolates(self) -> bool:
        return not self.calibration.is_exact(self.stimulus.frequency_hz)

    def trace(self, parameter: str) -> Complex:
        error = self.calibration.residual if self.corrects(parameter) else raw_tracking
        return self.sweeper.trace(parameter) * error(self.stimulus.frequency_hz)

    def set_start(self, hz: float) -> None:
        """It pushes the stop ahead of it."""
        span_hz = self.model.least_span_hz
        start_hz = min(round(hz, 0), self.model.band_hz[1] - span_hz)
        self.change(start_hz=start_hz, stop_hz=max(start_hz + span_hz, self.stimulus.stop_hz))

    def set_stop(self, hz: float) -> None:
        span_hz = self.model.least_span_hz
        stop_hz = max(round(hz, 0), self.model.band_hz[0] + span_hz)
        self.change(start_hz=min(stop_hz - span_hz, self.stimulus.start_hz), stop_hz=stop_hz)

    def set_correction(self, on: bool) -> None:
        if on and not self.calibration.ports:
            raise ScpiError(-221, "Settings conflict; the channel has no calibration")
        self.corrected = on and self._can_correct

    def set_mode(self, mode: str) -> None:
        self._mode = mode
        self._arm({"HOLD": 0, "SING": 1, "GRO": self.groups, "CONT": math.inf}[mode])

    def set_source(self, internal: bool) -> None:
        if internal != self._internal:
            self._internal = internal
            self._arm(self._accepts + self.sweeper.sweeps_left)

    def trigger(self, sweeps: int = 1) -> None:
        """A manual trigger is obeyed even in HOLD."""
        self._accepts = max(self._accepts - 1, 0)
        self.sweeper.trigger(sweeps)

    def abort(self) -> None:
        self.set_mode("CONT" if self._mode == "CONT" else "HOLD")

    @property
    def _can_correct(self) -> bool:
        return self.model.extrapolates or self.calibration.spans(self.stimulus.frequency_hz)

    def _arm(self, triggers: float) -> None:
        self._accepts = 0 if self._internal else triggers
        if self._internal and 0 < triggers < math.inf:
            self.sweeper.trigger(int(triggers))
        else:
            self.sweeper.start(triggers if self._internal else 0)
