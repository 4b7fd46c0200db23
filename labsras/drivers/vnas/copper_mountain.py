"""Copper Mountain and Planar, through S2VNA, S4VNA or cmtvna, which take the ENA's commands."""

from labsras.drivers.vnas.ena import Ena
from labsras.drivers.vnas.state import Headers, State

IDENTITY = r"(CMT|Copper Mountain[^,]*|Planar),"


class CopperMountain(Ena):
    headers = Headers(output="OUTP:STAT")
    sweep_time = None
    point_s = 0.5e-3

    def _format(self) -> State:
        if self._talk.optional("FORM:DATA?") is None:
            return {}  # cmtvna, the server for Linux, sends text and has no such setting
        # The maker's manual allows binary over HiSLIP only.
        return {"FORM:DATA": "ASC"} if self._link.is_socket else super()._format()
