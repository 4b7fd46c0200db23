"""SCPI commands for a channel's settings. A family picks those it has, under its own headers."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from labsras.simulator.vna.channel import Channel
from labsras.simulator.vna.model import Model
from labsras.simulator.vna.scpi import DBM, HERTZ, SECONDS, Command, Request
from labsras.simulator.vna.sweeper import Ramp


@dataclass(frozen=True)
class Controls:
    """`channel` finds the channel that a request names."""

    model: Model
    channel: Callable[[Request], Channel]

    def number(
        self,
        header: str,
        read: Callable[[Channel], float],
        write: Callable[[Channel, float], None],
        limits: tuple[float, float],
        units: Mapping[str, float] | None = None,
    ) -> Command:
        """A setting with units is real; one without is a count."""

        def query(request: Request) -> str:
            value = request.number(*limits) if request.parameters else read(self.channel(request))
            return self.model.real(value) if units else self.model.whole(value)

        return Command(header, lambda r: write(self.channel(r), r.number(*limits, units)), query)

    def flag(
        self, header: str, read: Callable[[Channel], bool], write: Callable[[Channel, bool], None]
    ) -> Command:
        return Command(
            header,
            lambda r: write(self.channel(r), r.flag()),
            lambda r: f"{read(self.channel(r)):d}",
        )

    def choice(
        self,
        header: str,
        read: Callable[[Channel], str],
        write: Callable[[Channel, str], None],
        *mnemonics: str,
    ) -> Command:
        return Command(
            header,
            lambda r: write(self.channel(r), r.choice(*mnemonics)),
            lambda r: read(self.channel(r)),
        )

    def sense(self, root: str = "SENSe#") -> Iterator[Command]:
        """What every SCPI analyser has under this one node."""
        yield from self.frequencies(f"{root}:FREQuency")
        yield self.bandwidth(f"{root}:BANDwidth[:RESolution]")
        yield self.bandwidth(f"{root}:BWIDth[:RESolution]")
        yield self.points(f"{root}:SWEep:POINts")
        yield Command(
            f"{root}:AVERage:CLEar", lambda r: self.channel(r).sweeper.clear_average(), None, 0
        )

    def frequencies(self, root: str) -> Iterator[Command]:
        low, high = band = self.model.band_hz
        for node, read, write, limits in (
            ("STARt", lambda c: c.stimulus.start_hz, Channel.set_start, band),
            ("STOP", lambda c: c.stimulus.stop_hz, Channel.set_stop, band),
            ("CENTer", _centre_hz, lambda c, hz: _set_range(c, hz, _span_hz(c)), band),
            ("SPAN", _span_hz, _set_span, (self.model.least_span_hz, high - low)),
            ("CW", lambda c: c.stimulus.cw_hz, _set_cw, band),
            ("FIXed", lambda c: c.stimulus.cw_hz, _set_cw, band),
        ):
            yield self.number(f"{root}:{node}", read, write, limits, HERTZ)

    def bandwidth(self, header: str) -> Command:
        return self.number(
            header,
            lambda c: c.stimulus.bandwidth_hz,
            lambda c, hz: c.change(bandwidth_hz=self.model.bandwidth_hz(hz)),
            (self.model.bandwidths_hz[0], self.model.bandwidths_hz[-1]),
            HERTZ,
        )

    def points(self, header: str) -> Command:
        return self.number(
            header,
            lambda c: c.stimulus.points,
            lambda c, count: c.change(points=round(count)),
            self.model.points,
        )

    def power(self, header: str = "SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]") -> Command:
        return self.number(
            header,
            lambda c: c.stimulus.power_dbm,
            lambda c, dbm: c.change(power_dbm=round(dbm, 2)),
            self.model.power_dbm,
            DBM,
        )

    def sweep_time(self, header: str = "SENSe#:SWEep:TIME") -> Iterator[Command]:
        yield self.number(
            header,
            lambda c: c.stimulus.sweep_s,
            lambda c, seconds: c.change(least_sweep_s=seconds),
            (0, 86_400),
            SECONDS,
        )
        yield self.flag(
            f"{header}:AUTO",
            lambda c: not c.stimulus.least_sweep_s,
            lambda c, on: c.change(least_sweep_s=0.0 if on else c.stimulus.sweep_s),
        )

    def spacing(self, header: str, *more: str) -> Command:
        return self.choice(
            header,
            lambda c: c.stimulus.spacing,
            lambda c, spacing: c.change(spacing=spacing),
            *("LINear", "LOGarithmic", *more),
        )

    def generation(self, ramp: Ramp) -> Command:
        return self.choice(
            "SENSe#:SWEep:GENeration",
            lambda c: "ANAL" if c.stimulus.ramp else "STEP",
            lambda c, kind: c.change(ramp=ramp if kind == "ANAL" else None),
            *("STEPped", "ANALog"),
        )

    def averaging(self) -> Iterator[Command]:
        """A switch and a count."""
        yield self.flag(
            "SENSe#:AVERage[:STATe]",
            lambda c: c.stimulus.averaging,
            lambda c, on: c.change(averaging=on),
        )
        yield self.number(
            "SENSe#:AVERage:COUNt",
            lambda c: c.stimulus.averages,
            lambda c, count: c.change(averages=round(count)),
            self.model.averages,
        )

    def averages(self, header: str) -> Command:
        """A count alone, of which 1 means off."""
        return self.number(
            header,
            lambda c: c.stimulus.averages,
            lambda c, count: c.change(averages=round(count), averaging=round(count) > 1),
            self.model.averages,
        )

    def average_kind(self, header: str) -> Command:
        return self.choice(
            header,
            lambda c: "POIN" if c.stimulus.average_points else "SWE",
            lambda c, kind: c.change(average_points=kind == "POIN"),
            *("POINt", "SWEep"),
        )

    def groups(self, header: str, most: int) -> Command:
        return self.number(
            header, lambda c: c.groups, lambda c, n: setattr(c, "groups", round(n)), (1, most)
        )

    def continuous(self, header: str = "INITiate#:CONTinuous") -> Command:
        return self.flag(
            header, lambda c: c.mode == "CONT", lambda c, on: c.set_mode("CONT" if on else "HOLD")
        )

    def correction(self, header: str = "SENSe#:CORRection[:STATe]") -> Command:
        return self.flag(header, lambda c: c.corrected, Channel.set_correction)


def _centre_hz(channel: Channel) -> float:
    return (channel.stimulus.start_hz + channel.stimulus.stop_hz) / 2


def _span_hz(channel: Channel) -> float:
    return channel.stimulus.stop_hz - channel.stimulus.start_hz


def _set_cw(channel: Channel, hz: float) -> None:
    channel.change(cw_hz=round(hz, 0))


def _set_range(channel: Channel, centre_hz: float, span_hz: float) -> None:
    low, high = channel.model.band_hz
    half_hz = min(span_hz / 2, centre_hz - low, high - centre_hz)
    channel.change(start_hz=round(centre_hz - half_hz, 0), stop_hz=round(centre_hz + half_hz, 0))


def _set_span(channel: Channel, hz: float) -> None:
    low, high = channel.model.band_hz
    _set_range(channel, min(max(_centre_hz(channel), low + hz / 2), high - hz / 2), hz)
