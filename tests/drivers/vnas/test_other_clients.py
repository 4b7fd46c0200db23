"""Drivers that others wrote for the hardware must get right traces from the simulator."""

from contextlib import closing

import numpy as np
import pytest
import skrf
from pyvisa_py.tcpip import TCPIPSocketSession
from skrf.vi.vna.keysight import PNA, FieldFox
from skrf.vi.vna.rohde_schwarz import ZNA, ZVA

BAND = skrf.Frequency(5, 6, 11, "GHz")


@pytest.fixture(autouse=True)
def _no_pause_to_clear(monkeypatch):
    """pyvisa-py waits 0.1 s for stray bytes at each `clear`. Here they would spoil the test."""
    monkeypatch.setattr(TCPIPSocketSession, "clear", lambda self: 0)


@pytest.mark.parametrize(("name", "client"), [("pna", PNA), ("zna", ZNA), ("zva", ZVA)])
def test_scikit_rf_reads_each_pose_as_a_trace_and_as_a_network(lab, name, client):
    bench = lab(name, time_scale=0.1)
    vna = client(bench.resource)
    with closing(vna._resource):
        vna.timeout = 20_000
        vna.ch1.frequency = BAND
        vna.ch1.if_bandwidth = 1000  # at which a PNA steps its source
        vna.ch1.create_measurement("LINK", "S21")  # in capitals, as a ZVA lists it
        for omega_deg in (0, 60):
            bench.spin(omega_deg)
            truth = bench.sim.true_s21(BAND.f)
            assert vna.ch1.get_measurement("LINK").s[:, 0, 0] == pytest.approx(truth)
        network = vna.ch1.get_snp_network([1, 2])
        assert network.f == pytest.approx(BAND.f)
        assert network.s[:, 1, 0] == pytest.approx(truth)
        assert np.abs(network.s[:, 0, 0]) == pytest.approx(0.05)
        vna.check_errors()


def test_scikit_rf_reads_a_fieldfoxs_binary_trace(lab):
    bench = lab("fieldfox")
    vna = FieldFox(bench.resource)
    with closing(vna._resource):
        vna.timeout = 20_000
        vna.frequency = BAND
        vna.query_format = type(vna.query_format).BINARY_64
        vna.define_measurement(2, "S21")
        vna.active_trace = 2
        vna.sweep()
        assert vna.active_trace_sdata == pytest.approx(bench.sim.true_s21(BAND.f))
        vna.check_errors()
