"""A rotator in degrees from boresight: soft limits, gearing, and whether to trust the position."""

import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import Any

from labsras.drivers.calibration import MoveCorrection
from labsras.drivers.position_store import BORESIGHT, Angles, Position, PositionFile, angles
from labsras.drivers.protocols import AlarmError, Coordinates, Rotator, UnmovedError
from labsras.drivers.registry import connect_rotator
from labsras.drivers.rotators.settings import RotatorSettings
from labsras.errors import InstrumentError, LabsrasError, LastingError, warn

FIND_ZERO = (
    "Bring the antenna to boresight (`labsras jog --by`) and run `labsras zero`, or run"
    " `labsras home` if the rotator has been homed and zeroed before. With a calibration,"
    " boresight is the mark from which that counts."
)


class Positioner:
    """Every move is recorded before it is sent, so that a killed process leaves the truth."""

    def __init__(self, settings: RotatorSettings, file: PositionFile) -> None:
        self._uncorrected = settings
        self.correct(MoveCorrection())
        self.position = file.read()
        self._file = file
        self._motors = {i: (a.axis, a.gain) for i, a in enumerate(settings.axes) if a.axis}
        self._unflushed = False
        if self.position.target_deg and not self.position.cut_short:
            # Opening the port now would reset the controller in the middle of a killed move.
            time.sleep(min(max(self.position.arrival_s - time.time(), 0), 120))
        self._rotator: Rotator = connect_rotator(settings)
        self.connected = True
        self.controller = self._rotator.found
        self._must_home = self.controller.must_home
        try:
            self._recognise(self.controller.position)
        except BaseException:
            self._rotator.close()
            raise

    def correct(self, correction: MoveCorrection) -> None:
        """From now on, targets, angles and `settings` are true ones. `position` is the motors'."""
        self.correction = correction
        self.settings = correction.limited(self._uncorrected)

    @property
    def angle_deg(self) -> Angles:
        now, true_deg = self.position, self.correction.true_deg
        return angles(true_deg(i, now.angle_deg[i], now.heading[i]) for i in range(4))

    @property
    def in_doubt(self) -> Position:
        """The record, with its slack in true degrees."""
        now, scale = self.position, self.correction.scale
        if now.slack_deg is None:
            return now
        slack_deg = angles(a * b for a, b in zip(now.slack_deg, scale, strict=True))
        return now.model_copy(update={"slack_deg": slack_deg})

    def require_trust(self) -> None:
        if self.position.doubt:
            raise LastingError(
                f"The rotator's position is not known: {self.position.doubt}.", FIND_ZERO
            )

    @property
    def tolerance_deg(self) -> float:
        """The pointing error that is normal for this rotator."""
        steps = (self.controller.step[axis] / abs(gain) for axis, gain in self._motors.values())
        return max(self.settings.repeatability_deg, *steps, 0)

    def bounds(self) -> tuple[Angles, Angles]:
        """The lowest and highest targets that are inside the limits whichever way a doubt falls."""
        low, high = self.in_doubt.reach_deg()
        limits = [axis.limits_deg or (-720, 720) for axis in self.settings.axes]
        return (
            angles(ends[0] - by for ends, by in zip(limits, low, strict=True)),
            angles(ends[1] - by for ends, by in zip(limits, high, strict=True)),
        )

    def move(self, target_deg: Sequence[float]) -> Angles:
        self.start_move(target_deg)
        return self.wait()

    def start_move(self, target_deg: Sequence[float], *, limited: bool = True) -> None:
        """Angles without a motor are ignored. The limits hold whichever way a doubt falls."""
        target = angles(target_deg[i] if i in self._motors else 0 for i in range(4))
        for error_deg in self.in_doubt.reach_deg() if limited else ():
            for index in self._motors:
                self.settings.check_limits(index, target[index] + error_deg[index])
        self._unlock()
        motors_deg = list(target)
        for index, (axis, gain) in self._motors.items():
            now, heading = self.position.angle_deg[index], self.position.heading[index]
            ahead_deg = target[index] - self.correction.true_deg(index, now, heading)
            # A target that only rounding to a step puts behind must not take up the backlash.
            if abs(ahead_deg * gain) > 1.1 * self.controller.step[axis]:
                heading = 1 if ahead_deg > 0 else -1
            motors_deg[index] = self.correction.motor_deg(index, target[index], heading)
        self._drive(angles(motors_deg))

    def park(self) -> None:
        """Go to where boresight was declared, which is where an operator can find it again."""
        self._unlock()
        self._drive(parking_deg(self._uncorrected))
        self.wait()

    def _unlock(self) -> None:
        if self._must_home:
            if self.position.home_deg is None or self.position.doubt:
                raise LastingError(
                    "The rotator's controller is locked until it has been homed.",
                    "Run `labsras home`.",
                )
            self.home()

    def _drive(self, target: Angles) -> None:
        counts = self._counts(target)
        travel_deg = max(abs(a - b) for a, b in zip(target, self.position.angle_deg, strict=True))
        least_s = travel_deg / self.settings.speed_deg_s
        arrival_s = time.time() + 1.1 * self._rotator.duration_s(counts, least_s) + 0.5
        outdated = {"run": ""} if self.position.doubt else {"cut_short": False}
        with self._guarded():
            self._record(target_deg=target, arrival_s=arrival_s, **outdated)
            self._rotator.start_move(counts, least_s)

    def wait(self) -> Angles:
        """The angles that the controller reports on arrival, snapped to its motors' steps."""
        with self._guarded():
            machine = self._rotator.wait()
            for axis, count in self._counts(self.position.target_deg or BORESIGHT).items():
                if abs(machine[axis] - count) > self.controller.step[axis]:
                    raise InstrumentError(
                        f"The rotator stopped at {axis}{machine[axis]:.3f}, not {count:.3f}.",
                        "Check its cable for noise.",
                    )
            self._arrive(machine)
        return self.angle_deg

    def zero(self) -> None:
        """Declare the present position to be boresight."""
        old = self.position
        home_deg = (
            _shifted(old.home_deg, old.angle_deg, -1) if old.home_deg and not old.doubt else None
        )
        known, moved = old.zeroed and not old.doubt, max(map(abs, old.angle_deg)) > 0.03
        self._anchor(
            BORESIGHT,
            zeroed=True,
            home_deg=home_deg,
            declaration=old.declaration if known and not moved else uuid.uuid4().hex[:12],
            declared_heading=old.declared_heading if known and not moved else old.heading,
            overruled=(*old.overruled[-50:], old.boresight) if known and moved else old.overruled,
        )
        if self.controller.alarm:
            self._clear_alarm()

    def home(self) -> None:
        """Run the homing cycle. The first one starts a new origin, since its travel is unknown."""
        if not self.controller.can_home:
            raise InstrumentError(
                "Homing is not enabled on the rotator's controller.",
                "If it has homing switches, enable them (GRBL: $22=1; Marlin:"
                " `rotator.homing_switches`). If not, bring the antenna to boresight and run"
                " `labsras zero`.",
            )
        old = self.position
        self._replace(old.lost("a homing cycle did not finish"))
        try:
            with self._guarded():
                machine = self._rotator.home()
        except UnmovedError:
            self._replace(old)
            raise
        self._must_home = False
        home_deg = old.home_deg or BORESIGHT
        zeroed = old.zeroed and old.home_deg is not None
        self._anchor(
            home_deg, machine=self._own(machine), heading=(0,) * 4, zeroed=zeroed, home_deg=home_deg
        )

    def suspect(self, reason: str, loose_deg: Sequence[float] | None = None) -> None:
        """Doubt that the count tells the angle: by up to `loose_deg`, or by any amount."""
        if self._motors:
            known = {"slack_deg": BORESIGHT, "loose_deg": angles(loose_deg)} if loose_deg else {}
            self._replace(self.position.lost(reason, slipped=True, cut_short=True, **known))

    def confine(self, path_deg: Sequence[Sequence[float]]) -> None:
        """Narrow a doubt down to the straight moves between some poses."""
        motor_deg = self.correction.motor_deg
        path = [
            angles(motor_deg(i, p[i], 0) * (i in self._motors) for i in range(4)) for p in path_deg
        ]
        position = self.position
        position = position.lost(
            position.doubt, angle_deg=path[0], slack_deg=BORESIGHT, cut_short=True
        )
        for start, end in pairwise(path):
            position = position.unsure(position.doubt, _shifted(end, start, -1))
        self._replace(position)

    def resolve(self, shift_deg: Sequence[float]) -> None:
        """End a doubt, on evidence that the truth lies this far from the record."""
        by_deg = angles(a / b for a, b in zip(shift_deg, self.correction.scale, strict=True))
        self._anchor(_shifted(self.position.angle_deg, by_deg, 1))

    def follow(self, run: str) -> None:
        """Name the run through whose poses all moves now go, in order, or with "" none.

        Its last pose then tells where a power cut left the rotator, so that the records of
        these moves need not wait for the disk.
        """
        self._record(run=run)

    def flush(self) -> None:
        if self._unflushed:
            self._record(flush=True, run=self.position.run if self.position.doubt else "")

    def close(self) -> None:
        """Stop any move, and leave the position on the disk."""
        try:
            if self.connected and self.position.target_deg:
                self._halt(None)
        finally:
            self.connected = False
            self._rotator.close()
            with suppress(LabsrasError):  # the unflushed record says the same
                self.flush()

    def _recognise(self, machine: Coordinates) -> None:
        """Square the record with the controller's count, which a restart sets to zero."""
        old, machine = self.position, self._own(machine)
        restarted = not any(abs(count) > 0.002 for count in machine.values())
        if self.controller.absolute and not old.slipped and old.machine.keys() == machine.keys():
            self.position = old.lost("")
            self._arrive(machine)
        elif self.controller.alarm:
            if old.target_deg:
                self.position = old.model_copy(update={"cut_short": True})
                self._cut_off("an alarm cut a move short")
            elif not old.doubt:
                self.position = old.lost("its controller is in alarm")
        elif not restarted and self._on_the_way(machine):
            self._arrive(machine)  # at rest too, or its rounding would add up over connections
            if not old.target_deg:
                self.position = self.position.model_copy(update={"heading": old.heading})
        elif not restarted and (old.machine or (old.zeroed and not old.doubt)):
            self.position = old.lost(old.doubt or "another program has moved it", run=old.run)
        elif old.target_deg:
            killed = "labsras was killed while it was moving"
            self._cut_off("a fault cut a move short" if old.cut_short else killed)
        elif restarted and not (self.settings.reset_on_connect or old.doubt):
            had_counted = any(abs(count) > 0.002 for count in old.machine.values())
            if had_counted and self.settings.beta.axis:
                warn(
                    "The rotator's controller has restarted since it was last used, which releases"
                    " the motors. If the tilt axis has dropped, find boresight again."
                )
        self.position = self.position.model_copy(update={"machine": machine})
        if self.position.doubt or old.target_deg:
            self._record(flush=True)  # the next connection may wipe out the evidence

    def _clear_alarm(self) -> None:
        """An alarm that stayed would put the position back in doubt at the next connection."""
        if not self._must_home:
            self._drive(BORESIGHT)
            self.wait()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Whatever goes wrong, stop the motors, record what is known and hang up."""
        try:
            yield
        except BaseException as error:
            try:
                self._halt(error)
            finally:
                self.connected = False
                self._rotator.close()
            raise

    def _halt(self, error: BaseException | None) -> None:
        """A move whose end is not learnt stays on record, for the next connection to settle."""
        if self.position.target_deg:
            with suppress(LabsrasError):
                self._record(cut_short=True)
        try:
            machine = self._own(self._rotator.stop())
        except InstrumentError as failure:
            machine = {}
            error = error if isinstance(error, AlarmError) else failure
        if self.position.target_deg:
            # After a fault, a count of zero may be that of a controller that has restarted.
            sound = any(machine.values()) or not isinstance(error, InstrumentError)
            if isinstance(error, AlarmError) and not self.controller.absolute:
                self._cut_off("an alarm cut a move short")
                # Its count is of no use, and so nothing to hold against the next one.
                self.position = self.position.model_copy(update={"machine": {}})
            elif machine and (sound or self.controller.absolute):
                with suppress(LabsrasError):
                    self._arrive(machine)
        with suppress(LabsrasError):
            self._record(flush=True)

    def _cut_off(self, reason: str) -> None:
        old = self.position
        move_deg = list(_shifted(old.target_deg or old.angle_deg, old.angle_deg, -1))
        for index, (axis, gain) in self._motors.items():
            if abs(move_deg[index] * gain) <= self.controller.step[axis]:
                move_deg[index] = 0  # this motor had no step to make
        self.position = old.unsure(reason, angles(move_deg))

    def _on_the_way(self, machine: Coordinates) -> bool:
        """Whether a count lies between the ends of the recorded move, or where it stood."""
        start = self.position.machine
        if start.keys() != machine.keys():
            return False
        end = self._counts(self.position.target_deg or self.position.angle_deg)
        return all(
            min(start[axis], end[axis]) - step
            <= machine[axis]
            <= max(start[axis], end[axis]) + step
            for axis, step in self.controller.step.items()
        )

    def _arrive(self, machine: Coordinates) -> None:
        now, start = list(self.position.angle_deg), self.position.machine
        for index, (axis, gain) in self._motors.items():
            now[index] = round(now[index] + (machine[axis] - start[axis]) / gain, 9)
        turns = zip(self.position.angle_deg, now, self.position.heading, strict=True)
        heading = tuple(way if abs(b - a) < 0.005 else 1 if b > a else -1 for a, b, way in turns)
        self._record(
            angle_deg=angles(now), heading=heading, machine=self._own(machine), target_deg=None
        )

    def _counts(self, angle_deg: Angles) -> dict[str, float]:
        now = self.position
        return {
            axis: now.machine[axis] + gain * (angle_deg[index] - now.angle_deg[index])
            for index, (axis, gain) in self._motors.items()
        }

    def _own(self, machine: Coordinates) -> dict[str, float]:
        return {axis: machine[axis] for axis, _ in self._motors.values()}

    def _anchor(self, angle_deg: Angles, **changes: Any) -> None:
        self._replace(self.position.lost("", angle_deg=angle_deg, slipped=False, **changes))

    def _replace(self, position: Position) -> None:
        self.position = position
        self._record(flush=True)

    def _record(self, *, flush: bool = False, **changes: Any) -> None:
        self.position = self.position.model_copy(update=changes)
        flush = flush or not self.position.run
        self._unflushed = not flush
        self._file.write(self.position, flush=flush)


def parking_deg(settings: RotatorSettings) -> Angles:
    """The motors' angles at the declared boresight, or as near to it as their limits allow."""
    limits = [axis.limits_deg if axis.axis else None for axis in settings.axes]
    return angles(min(max(0, ends[0]), ends[1]) if ends else 0 for ends in limits)


def _shifted(angle_deg: Angles, by_deg: Angles, share: float) -> Angles:
    return angles(a + share * b for a, b in zip(angle_deg, by_deg, strict=True))
