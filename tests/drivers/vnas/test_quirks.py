"""What sets one family apart, in its driver or its simulated instrument."""

import socket

import pytest

from labsras.errors import InputError, InstrumentError
from labsras.simulator.vna.fieldfox import FieldFox
from labsras.simulator.vna.hp import Hp


def test_a_fieldfoxs_byte_order_is_found_from_its_frequencies(lab, monkeypatch):
    monkeypatch.setattr(FieldFox, "byte_order", "NORM")
    bench = lab("fieldfox")
    bench.configure()
    assert bench.measure()[0] == bench.truth()


def test_a_fieldfox_has_no_fifth_trace(lab):
    with pytest.raises(InputError, match="it has 4 traces"):
        lab("fieldfox").configure(["S11", "S21", "S12", "S22", "S21"])


@pytest.mark.parametrize("name", ["ena", "cmt", "fieldfox", "anritsu"])
def test_a_borrowed_trace_that_somebody_redefines_is_refused(lab, name):
    bench = lab(name)
    bench.configure()
    bench.tell("CALC:PAR1:DEF S11")
    with pytest.raises(InstrumentError, match="changed from S21 to S11"):
        bench.measure()


def test_an_anritsu_gets_the_power_at_each_port_that_sends(lab):
    bench = lab("anritsu")
    bench.configure(["S12"], power_dbm=-12)
    assert float(bench.ask("SOUR1:POW:PORT2?")) == -12


@pytest.mark.parametrize("source", ["MAN", "EXT"])
def test_an_anritsu_that_waits_for_another_trigger_sweeps_and_gets_it_back(lab, source):
    bench = lab("anritsu")
    bench.tell(f"TRIG:SOUR {source}")
    bench.configure()
    bench.spin(60)
    assert bench.measure()[0] == bench.truth()
    bench.vna.restore()
    assert bench.ask("TRIG:SOUR?") == source


def test_a_fieldfox_is_given_the_time_to_end_the_sweep_that_it_was_found_in(lab, monkeypatch):
    bench = lab("fieldfox")
    bench.tell("SENS:BWID 10;:SENS:SWE:POIN 1001")
    allowed_s, ask = [], bench.vna._link.ask

    def noting(message, extra_s=0):
        if message == "*OPC?":
            allowed_s.append(extra_s)
        ask(message, extra_s)

    monkeypatch.setattr(bench.vna._link, "ask", noting)
    bench.configure()
    assert allowed_s[0] > 2 * 1001 / 10  # both directions


def test_a_pna_trace_with_a_title_is_selected_again(lab):
    bench = lab("pna")
    bench.tell("CALC:PAR:EXT 'mine','S22';SEL 'mine'")
    bench.tell("DISP:MEAS1:TITL:DATA 'Feed';:DISP:MEAS2:TITL:DATA 'Probe'")
    bench.configure()
    bench.vna.restore()
    assert bench.ask("CALC:PAR:CAT:EXT?;:CALC:PAR:SEL?") == '"Feed,S11,Probe,S22";"mine"'


def test_an_e5080_is_read_by_the_numbers_of_its_measurements(lab):
    bench = lab("e5080")
    bench.tell("CALC2:PAR:EXT 'other','S11';:CALC1:PAR:EXT 'mine','S22';MNUM 3")
    traces = bench.ask("CALC:PAR:CAT?;MNUM?")
    bench.vna = bench.connect()
    bench.spin(30)
    bench.configure(["S31", "S21"], averages=2)
    assert list(bench.measure()) == [bench.truth(chi_deg=90), bench.truth()]
    bench.vna.restore()
    assert bench.ask("CALC:PAR:CAT?;MNUM?") == traces


def test_a_zva_lists_names_in_capitals_and_its_traces_are_still_told_apart(lab):
    bench = lab("zva")
    bench.tell("CALC:PAR:SDEF 'Mine','S22'")
    for _ in range(2):
        bench.configure()
    assert bench.ask("CALC:PAR:CAT?") == "'TRC1,S11,MINE,S22,LABSRAS_S21,S21'"
    bench.vna.restore()
    assert bench.ask("CALC:PAR:CAT?;SEL?") == "'TRC1,S11,MINE,S22';'Mine'"


def test_copper_mountains_linux_server_is_not_waited_for_again(lab, unanswered, sent):
    unanswered("FORM:")
    bench = lab("cmtvna")
    bench.configure()
    sent()
    bench.configure()
    assert bench.measure()[0] == bench.truth()
    bench.vna.restore()
    assert not [message for message in sent() if "FORM:" in message]


def test_a_copper_mountain_that_tells_its_format_gets_it_back(lab):
    bench = lab("cmt")
    bench.tell("FORM:DATA REAL")
    bench.configure()
    assert bench.measure()[0] == bench.truth()
    bench.vna.restore()
    assert bench.ask("FORM:DATA?") == "REAL"


def test_the_one_query_that_a_vna_lacks_is_named(lab, unanswered):
    unanswered("SENS1:AVER:MODE?")
    bench = lab("zva")
    vna = bench.connect(driver="znb")
    with pytest.raises(InstrumentError, match=r"not SENS1:AVER:MODE\?\. Check `vna.driver`"):
        vna._talk.read(["SENS1:SWE:POIN", "SENS1:AVER:MODE", "SENS1:BWID"])


def test_a_rohde_schwarz_without_a_choice_of_averages_does_without(lab, unanswered):
    unanswered("SENS1:AVER:MODE?")
    bench = lab("zva")
    bench.vna = bench.connect(driver="znb")
    bench.configure(averages=3)
    assert bench.measure()[0] == bench.truth()


def test_an_hp_names_the_counts_of_points_that_it_has(lab):
    with pytest.raises(InputError, match=r"points` = 100 .* it set 101.* 3, 11, 21"):
        lab("hp8753").configure(points=100)


def test_an_hp_sweeps_linearly_and_gets_its_logarithmic_sweep_back(lab):
    bench = lab("hp8753")
    bench.tell("LOGFREQ;")
    bench.configure()
    assert bench.measure()[0] == bench.truth()
    bench.vna.restore()
    assert bench.ask("LOGFREQ?;") == "1"


def test_an_hp_warns_of_a_parameter_that_its_calibration_leaves_out(lab, monkeypatch):
    tell = Hp._tell

    def only_s21(hp, command):
        return f"{hp._parameter == 'S21':d}" if command == "CORR?" else tell(hp, command)

    monkeypatch.setattr(Hp, "_tell", only_s21)
    assert "does not cover S11" in lab("hp8753").configure(["S11", "S21"]).cautions[0]


def test_the_simulated_8720_does_not_know_idn_and_keeps_one_answer(lab):
    bench = lab("hp8720")
    bench.tell("*IDN?")
    assert bench.ask("POIN?;OUTPERRO;") == '33,"SYNTAX ERROR"'


@pytest.mark.parametrize(
    ("name", "message", "header", "size"),
    [
        ("ena", "SENS:SWE:POIN 3;:FORM:DATA REAL;:CALC:DATA:SDAT?", b"#6000048", 8 + 48 + 1),
        ("znb", "SENS:SWE:POIN 3;:FORM REAL,32;:CALC:DATA? SDAT", b"#224", 4 + 24 + 1),
        ("anritsu", "SENS:SWE:POIN 2;:SENS:FREQ:DATA?", b"#9000000035", 11 + 35 + 1),
        ("hp8753", "POIN 3;FORM3;OUTPDATA;", b"#A\0\x30", 4 + 48),
        ("hp8753", "POIN 3;FORM5;OUTPDATA;", b"#A\x18\0", 4 + 24),
    ],
)
def test_each_simulated_block_has_its_makers_header_and_ending(lab, name, message, header, size):
    port = int(lab(name).resource.split("::")[2])
    with socket.create_connection(("127.0.0.1", port), 20) as wire:
        wire.sendall(f"{message}\n".encode())
        wire.shutdown(socket.SHUT_WR)
        with wire.makefile("rb") as stream:
            reply = stream.read()
    assert (reply[: len(header)], len(reply)) == (header, size)


def test_the_simulated_librevna_serves_only_its_latest_client(lab):
    bench = lab("librevna")
    bench.vna.describe()
    bench.connect().describe()
    with pytest.raises(InstrumentError, match="cannot be reached"):
        bench.vna.describe()
