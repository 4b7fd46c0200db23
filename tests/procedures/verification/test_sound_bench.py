"""What a sweep says and does around a recovery, and on a bench that has nothing wrong."""

import pytest

from labsras.cli.progress import progress_bar
from labsras.drivers.protocols import VnaSetup
from labsras.drivers.vnas.analyser import Analyser
from labsras.errors import InstrumentError, LabsrasWarning


def test_a_motor_whose_turn_shows_in_the_phase_is_not_doubted(rig):
    bench = rig(rx="rhcp", chi_motor=True, poses="alpha_deg = [0, 10]\nchi_deg = [0, 90]")
    with pytest.warns(LabsrasWarning, match="Turning chi.*only its phase.*pass for drift"):
        (note,) = bench.sweep().notes
    assert "motor" not in note


def test_the_time_left_leaves_out_a_recovery(monkeypatch, capsys):
    now_s = 0.0
    monkeypatch.setattr("rich.console.monotonic", lambda: now_s)
    with progress_bar("poses") as (advance, _):
        for done in [*range(31), 30, *range(31, 51)]:
            now_s += 1
            advance(done, 100)
            if done == 30:
                now_s += 120
    assert capsys.readouterr().err.splitlines()[2:] == [
        "30/100 poses, 0:01:10 left",
        "40/100 poses, 0:01:00 left",
        "50/100 poses, 0:00:50 left",
    ]


def test_a_driver_that_tells_nothing_of_its_calibration_resumes_with_a_stepped_sweep(
    rig, monkeypatch
):
    stepped, configure = [], Analyser.configure

    def telling_little(self, stimulus, parameters):
        stepped.append(stimulus.stepped)
        setup = configure(self, stimulus, parameters)
        return VnaSetup(setup.frequency_hz, {"VNA": setup.settings["VNA"]})

    monkeypatch.setattr(Analyser, "configure", telling_little)
    bench = rig(poses="alpha_deg = [0, 5, 10]")
    bench.interrupt_after(1)
    bench.sweep(resume=True)
    assert stepped == [True, True]
    bench.assert_true(3)


def test_a_beam_that_only_noise_blurs_is_told_as_weak(rig):
    bench = rig(noise_db=-63, poses="alpha_deg = [0, 10]")
    with pytest.warns(LabsrasWarning, match="near the noise floor.*if_bandwidth_hz"):
        bench.sweep()
    bench.out.unlink()
    bench.edit("[poses]", "if_bandwidth_hz = 10\n[poses]", bench.campaign)
    assert bench.sweep().notes == ()


def test_a_jammed_motor_is_doubted_under_the_same_noise(rig):
    bench = rig(noise_db=-63, poses="alpha_deg = [0, 10]")
    bench.sim.inject("stall", times=None)
    with pytest.raises(InstrumentError, match="does not turn"):
        bench.sweep(confirm=lambda question: "really turn" not in question)
