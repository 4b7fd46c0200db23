"""Rohde & Schwarz ZNB, ZNA and ZVA."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labsras.simulator.vna.analyser import action
from labsras.simulator.vna.model import Model, steps
from labsras.simulator.vna.named import NamedTraces
from labsras.simulator.vna.scpi import Command, Request, ScpiError
from labsras.simulator.vna.sweeper import Ramp

ZNB = Model(
    "Rohde-Schwarz,ZNB20-4Port,SIMULATED,3.45",
    ports=4,
    band_hz=(100e3, 20e9),
    power_dbm=(-30, 12),
    points=(1, 100_001),
    averages=(1, 1000),
    bandwidths_hz=steps((1, 1.5, 2, 3, 5, 7), 1, 1e6),
    least_span_hz=1,
    real="{:.12G}".format,
    signed=False,
)
ZNA = replace(ZNB, identity="Rohde-Schwarz,ZNA26-4Port,SIMULATED,2.73", band_hz=(10e6, 26.5e9))
ZVA = replace(
    ZNB,
    identity="Rohde&Schwarz,ZVA24-4Port,SIMULATED,3.60",
    band_hz=(10e6, 24e9),
    points=(1, 60_001),
    bandwidths_hz=steps((1, 2, 5), 1, 1e6),
)


class RohdeSchwarz(NamedTraces):
    """INIT takes as many sweeps as the sweep count says, whatever the average's count is."""

    first_trace = "Trc1"
    quote = "'"
    no_error = '0,"No error"'
    byte_order = "SWAP"

    def _table(self) -> Iterator[Command]:
        controls = self._controls
        yield from controls.sense()
        yield from controls.sweep_time()
        yield from controls.averaging()
        if self._model is not ZVA:
            yield Command(
                "SENSe#:AVERage:MODE",
                lambda r: setattr(self, "_mean", r.choice("AUTO", "REDuce")),
                lambda _: self._mean,
            )
        yield controls.power()
        yield controls.spacing("SENSe#:SWEep:TYPE")
        yield controls.generation(Ramp())
        yield controls.correction()
        yield Command(
            "SENSe#:CORRection:SSTate",
            query=lambda r: self._quoted(
                self._correction(r, off="CAL OFF", exact="CAL", interpolated="CAI")
            ),
        )
        yield self._output_switch("OUTPut#[:STATe]")

        yield controls.groups("SENSe#:SWEep:COUNt", 100_000)
        yield controls.continuous()
        yield action("INITiate#[:IMMediate]", self._initiate)
        yield action("ABORt", self._abort)
        yield Command(
            "TRIGger#[:SEQuence]:SOURce",
            lambda r: self._set_internal_trigger(r.choice("IMMediate", "EXTernal") == "IMM"),
            lambda _: "IMM" if self._internal else "EXT",
        )

        yield from self._trace_commands()
        parameter = "CALCulate#:PARameter"
        yield Command(
            f"{parameter}:SDEFine", lambda r: self._select(r, self._define(r)), parameters=2
        )
        yield Command(f"{parameter}:CATalog", query=lambda r: self._quoted(*self._catalog(r)))
        yield Command(f"{parameter}:DEFine:SGRoup", self._define_group, parameters=4)
        yield Command("DISPlay[:WINDow#]:TRACe#:EFEed", lambda r: self._number(r.text()))
        yield Command("INSTrument:NSELect", query=lambda _: str(self._active))
        yield Command("INSTrument:PORT:COUNt", query=lambda _: str(self._model.ports))

        yield self._format_with_bits()
        yield self._order_switch()
        yield Command(
            "CALCulate#:DATA", query=lambda r: self._data(r, r.choice("SDATa", "FDATa") == "FDAT")
        )
        yield Command("CALCulate#:DATA:STIMulus", query=self._frequencies)
        yield Command("CALCulate#:DATA:SGRoup", query=self._group_data)

    def _preset(self, calibrated: bool = False) -> None:
        super()._preset(calibrated)
        self._mean = "AUTO"
        self._group: list[str] = []

    def _listed(self, name: str) -> str:
        return name.upper() if self._model is ZVA else name

    def _initiate(self, request: Request) -> None:
        if (channel := self._channel(request)).mode == "CONT":
            raise ScpiError(-213)
        channel.set_mode("GRO")

    def _define_group(self, request: Request) -> None:
        ports = request.parameters
        self._group = [self._parameter(f"S{i}{j}") for i in ports for j in ports]

    def _group_data(self, request: Request) -> bytes:
        request.choice("SDATa")
        if not self._group:
            raise ScpiError(-221)
        traces = [self._channel(request).trace(parameter) for parameter in self._group]
        return self._deliver(np.concatenate(traces).view(float))
