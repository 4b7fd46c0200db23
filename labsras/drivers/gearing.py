"""Between the motors' angles in degrees and the count of their controller."""

from labsras.drivers.position_store import Angles, Position, angles
from labsras.drivers.protocols import Coordinates
from labsras.drivers.rotators.settings import RotatorSettings


class Gearing:
    """A count has no fixed origin, so each conversion starts from a position that holds both."""

    def __init__(self, settings: RotatorSettings, step: Coordinates) -> None:
        # By the angle's index: the controller's axis, and its count for one degree.
        self.motors = {i: (a.axis, a.gain) for i, a in enumerate(settings.axes) if a.axis}
        self._step = step

    def counts(self, start: Position, angle_deg: Angles) -> dict[str, float]:
        return {
            axis: start.machine[axis] + gain * (angle_deg[index] - start.angle_deg[index])
            for index, (axis, gain) in self.motors.items()
        }

    def angle_deg(self, start: Position, machine: Coordinates) -> Angles:
        now = list(start.angle_deg)
        for index, (axis, gain) in self.motors.items():
            now[index] = round(now[index] + (machine[axis] - start.machine[axis]) / gain, 9)
        return angles(now)

    def own(self, machine: Coordinates) -> dict[str, float]:
        """The count without the controller's axes that this bench does not use."""
        return {axis: machine[axis] for axis, _ in self.motors.values()}

    def steps_deg(self) -> list[float]:
        return [self._step[axis] / abs(gain) for axis, gain in self.motors.values()]

    def exceeds(self, index: int, turn_deg: float, *, steps: float) -> bool:
        """Whether a turn is longer than so many steps of its motor."""
        axis, gain = self.motors[index]
        return abs(turn_deg * gain) > steps * self._step[axis]
