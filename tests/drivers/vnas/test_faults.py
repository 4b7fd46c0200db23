import pytest

from labsras.errors import InstrumentError
from labsras.simulator.faults import KINDS

SYMPTOMS = {
    "vna-timeout": "did not answer",
    "vna-late-reply": "did not answer",
    "vna-dropped-connection": "cannot be reached",
    "vna-truncated-block": "did not answer|numbers instead of|is not 11 points|bad answer",
    "vna-error": "error while measuring|overloaded",
    "vna-clamped-setting": "changed from|do not run evenly",
}
SILENT = ("vna-timeout", "vna-late-reply", "vna-truncated-block")


@pytest.mark.parametrize("fault", [kind for kind in KINDS if kind.startswith("vna")])
def test_a_fault_is_raised_and_configuring_again_gets_over_it(lab, name, fault, monkeypatch):
    bench = lab(name)
    before = bench.vna.describe()
    setup = bench.configure(averages=2)
    bench.sim.inject(fault, after=1)
    bench.measure()
    bench.spin(60)
    with monkeypatch.context() as patch:
        if fault in SILENT:
            patch.setattr(bench.vna._link, "timeout_s", 0.1)
            patch.setattr(bench.vna, "_measuring_s", 0)
        with pytest.raises(InstrumentError, match=SYMPTOMS[fault]):
            bench.measure()
    assert bench.configure(averages=2).settings == setup.settings
    assert bench.measure()[0] == bench.truth()
    bench.vna.restore()
    assert bench.vna.describe() == before
    assert bench.sim.faults_struck == [fault]


def test_a_lasting_fault_is_raised_until_it_is_repaired(lab, name):
    bench = lab(name)
    bench.configure()
    bench.sim.inject("vna-dropped-connection", times=None)
    for step in (bench.measure, bench.configure, bench.vna.restore):
        with pytest.raises(InstrumentError, match="cannot be reached"):
            step()
    bench.sim.repair()
    bench.configure()
    assert bench.measure()[0] == bench.truth()


def test_restoring_in_the_middle_of_a_sweep_reads_no_answer_of_the_sweeps(lab, name):
    bench = lab(name, time_scale=1)
    before = bench.vna.describe()
    bench.configure()
    bench.vna.trigger()
    bench.vna.restore()
    assert bench.vna.describe() == before
