"""Why a controller does not answer as it should, and the errors that the drivers share."""

import re
from collections.abc import Iterable

from labsras.drivers.protocols import AlarmError, UnmovedError
from labsras.drivers.rotators.serial_lines import SerialLines
from labsras.drivers.rotators.settings import RotatorSettings
from labsras.errors import InputError, InstrumentError, LabsrasError

NOISE = "Check its cable for noise: keep it short, and away from the motors' wires."

# By `rotator.driver`: the firmware's name, and what no other says.
_FIRMWARES = {
    "grbl": ("GRBL", r"^Grbl|^error:\d+\s*$|^<\w+[|,:]|FluidNC"),
    "marlin": ("Marlin", r"Marlin|^echo:|^Resend:"),
    "rotctld": ("rotctld", r"^RPRT -?\d"),
}
_BAUD = "GRBL takes 115200, and Marlin 250000 or 115200"


def refuse_stranger(line: SerialLines, driver: str) -> None:
    """Raise if what has been heard comes from another firmware than the driver's."""
    heard = line.heard
    speakers = [key for key, (_, marks) in _FIRMWARES.items() if re.search(marks, heard, re.M)]
    if speakers and driver not in speakers:
        raise InputError(
            f"The rotator at {line.name} answers as {_FIRMWARES[speakers[0]][0]}, not as"
            f" {_FIRMWARES[driver][0]}.",
            f'Set driver = "{speakers[0]}" in the bench file\'s [rotator] table.',
        )


def unrecognised(line: SerialLines, settings: RotatorSettings, driver: str) -> LabsrasError:
    """The error for a port on which the driver's greeting got no proper answer."""
    refuse_stranger(line, driver)
    heard, name = line.heard.strip(), _FIRMWARES[driver][0]
    unreadable = sum(not (" " <= character <= "~" or character in "\r\n\t") for character in heard)
    if unreadable > len(heard) / 5:
        return InstrumentError(
            f"The rotator at {line.name} sends garbage at {settings.baud} baud.",
            f"Set `rotator.baud` to the controller's rate: {_BAUD}.",
        )
    if heard:
        last = heard.splitlines()[-1][:60]
        return InstrumentError(
            f"No {name} controller answers at {line.name}: it says {last!a}.",
            "Check that `rotator.port` is the rotator's, and not another instrument's. If it is"
            " slow to start, raise `rotator.timeout_s`.",
        )
    remedy = (
        "Switch the controller off and on, and check that `rotator.port` is its port. Check"
        f" `rotator.baud` too: {_BAUD}."
    )
    if not settings.reset_on_connect:
        remedy += " Some boards stay mute with `reset_on_connect = false`: try without it."
    return InstrumentError(
        f"No {name} controller answers at {line.name}: the port opens, but nothing comes.", remedy
    )


def fell_silent(line: SerialLines) -> InstrumentError:
    line.note("timed out")
    return InstrumentError(
        f"The rotator at {line.name} no longer answers.", "Check its power and cable."
    )


def no_axis(line: SerialLines, axis: str, present: Iterable[str]) -> InputError:
    return InputError(
        f"The rotator at {line.name} has no axis {axis}.",
        f"Set `axis` in the bench file to one of {', '.join(present)}.",
    )


def homes_spare_axis(axis: str, code: str, *, unmoved: bool) -> InstrumentError:
    cause = f"Homing found no switch on {axis} (ALARM:{code}), an axis that the bench does not use."
    remedy = (
        f"GRBL homes {axis} unless it is built not to. Take it out of the HOMING_CYCLE lines in"
        " config.h and flash the board, as grbl-settings.txt shows. Or set $22=0, and declare"
        " boresight with `labsras zero`."
    )
    if unmoved:
        return UnmovedError(f"{cause} The antenna has not moved.", remedy)
    return AlarmError(cause, remedy)


def restarted() -> InstrumentError:
    return InstrumentError(
        "The rotator's controller restarted unasked.",
        "Check its power supply and USB cable; motor currents can brown it out.",
    )


def alarm(reason: str) -> AlarmError:
    return AlarmError(
        f"The rotator stopped with an alarm: {reason}.",
        "Remove the cause. Then run `labsras home`, or bring the antenna to boresight and"
        " run `labsras zero`.",
    )
