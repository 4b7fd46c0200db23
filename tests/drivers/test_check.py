import numpy as np
import pytest

from labsras.drivers import open_bench
from labsras.errors import InputError, InstrumentError, LabsrasWarning
from labsras.procedures import read_campaign


def check(bench):
    return bench.do("check", campaign=read_campaign(bench.campaign))


def test_a_sound_bench_passes_with_its_signal_and_noise_and_is_left_as_found(rig):
    bench = rig()
    before, status = bench.do("check").settings, check(bench)
    true_db = 20 * np.log10(abs(bench.sim.true_s21(18e9)[0]))
    assert status.signal_db == pytest.approx(true_db, abs=0.02)
    assert status.noise_db == pytest.approx(-97, abs=3)
    assert (bench.do("check").settings, bench.moves) == (before, [])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("5, 5]", "5, 50]", "beta = 50° is outside"), ("18e9", "40e9", "outside the VNA's range")],
)
def test_a_campaign_outside_the_limits_or_the_band_is_refused(rig, old, new, message):
    bench = rig()
    bench.edit(old, new, bench.campaign)
    with pytest.raises(InputError, match=message):
        check(bench)


def test_correction_that_is_off_is_warned_of(rig):
    bench = rig()
    bench.tell_vna("SENS1:CORR:STAT 0")
    with pytest.warns(LabsrasWarning, match="correction is off"):
        bench.do("check")


@pytest.mark.parametrize("with_campaign", [False, True])
def test_a_signal_at_the_noise_floor_is_warned_of(rig, with_campaign):
    bench = rig()
    bench.turn(omega=90)
    with pytest.warns(LabsrasWarning, match="noise floor"):
        check(bench) if with_campaign else bench.do("check")


def test_an_alarm_is_an_error_until_zero_is_declared(rig):
    bench = rig(reset_on_connect=False)
    bench.sim.inject("alarm")
    with pytest.raises(InstrumentError, match="alarm"):
        bench.do("jog", alpha_deg=10)
    with pytest.raises(InstrumentError, match="in alarm"):
        bench.do("check")
    bench.do("zero")
    assert bench.do("check").position_deg == {"alpha": 0, "beta": 0}


def test_the_wire_log_holds_both_instruments_traffic_and_only_while_asked_for(rig, tmp_path):
    bench, log = rig(), tmp_path / "wire.log"
    with open_bench(bench.bench, wire_log=log) as opened:
        opened.check()
    text = log.read_text(encoding="utf-8")
    assert all(part in text for part in ("> '*IDN?", "N5222B", "> '$$", "Grbl 1.1"))
    bench.do("check")
    assert log.read_text(encoding="utf-8") == text


def test_the_wire_log_cannot_be_written_into_another_kind_of_file(rig):
    bench = rig()
    with pytest.raises(InputError, match=r"\.log"), open_bench(bench.bench, wire_log=bench.bench):
        pass


def test_a_vna_in_use_cannot_be_taken_through_a_bench_with_another_rotator(rig, tmp_path):
    bench, other = rig(), tmp_path / "other.toml"
    other.write_text(
        bench.bench.read_text("utf-8").replace('port = "socket', 'port = "other'), "utf-8"
    )
    with open_bench(bench.bench) as first, open_bench(other) as second:
        first.check()
        with pytest.raises(InputError, match="in use"):
            second.check()
