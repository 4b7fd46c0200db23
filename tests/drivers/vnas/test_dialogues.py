"""The drivers on pyvisa-sim, whose definitions hold commands from the makers' and others' code."""

import re
from contextlib import ExitStack, closing

import pytest

from labsras.drivers.registry import connect_vna
from labsras.drivers.stimulus import Stimulus
from labsras.drivers.vnas.families import VNAS
from labsras.drivers.vnas.settings import VnaSettings
from labsras.errors import InputError, InstrumentError
from labsras.shipped import shipped

BAND = {"start_hz": 17e9, "stop_hz": 18e9, "points": 2}
TRACE = [2 + 10 * 2**-51 + 8j, 32]  # the first byte of its block is a newline
NUMBERED = ["SENS1:AVER:CLE;:TRIG:SING;*OPC?", "CALC1:PAR1:SEL;:CALC1:DATA:SDAT?"]
NAMED = "CALC1:PAR:SEL 'labsras_S21';:CALC1:DATA? SDATA"
ZNB = ["SENS1:AVER:CLE;:INIT1:IMM;*OPC?", NAMED]


@pytest.fixture
def connect(tmp_path):
    """`connect(name, old, new)` opens a definition, with one piece of it replaced."""

    def connect(name, old="", new="", *, kind="", **keys):
        text = shipped(f"drivers/{name}-sim.yaml").read_text("utf-8")
        assert old in text
        (tmp_path / "vna.yaml").write_text(text.replace(old, new), "utf-8")
        resource = re.search(rf"  ({kind}\S*::\S+): ", text)[1]
        settings = VnaSettings(resource=resource, backend="vna.yaml@sim", **keys)
        return stack.enter_context(closing(connect_vna(settings, tmp_path)))

    with ExitStack() as stack:
        yield connect


def measure(vna):
    vna.trigger()
    vna.wait()
    return vna.fetch()[0].tolist()


@pytest.mark.parametrize(
    ("definition", "settings", "pose"),
    [
        (
            ["pna"],
            ["SENS1:SWE:MODE HOLD", "SENS1:SWE:GRO:COUN 4", "FORM:DATA REAL,64", "FORM:BORD SWAP"],
            ["SENS1:AVER:CLE;:SENS1:SWE:MODE GRO;*OPC?;:SENS1:SWE:MODE?", NAMED],
        ),
        (["ena"], ["TRIG:SOUR BUS", "INIT1:CONT 1", "TRIG:AVER 1", "FORM:DATA REAL"], NUMBERED),
        (
            ["ena", "E5071C", "E5062A"],
            ["TRIG:SOUR BUS", "DISP:WIND1:ACT"],
            [NUMBERED[0], *["TRIG:SING;*OPC?"] * 3, NUMBERED[1]],
        ),
        (["cmt"], ["TRIG:SOUR BUS", "TRIG:AVER 1", "FORM:DATA REAL", "FORM:BORD SWAP"], NUMBERED),
        (
            ["fieldfox"],
            ["INIT:CONT 0", "CALC:PAR1:DEF S21", "SENS:AVER:MODE SWE", "FORM:DATA REAL,64"],
            [
                "SENS:AVER:CLE;:INIT:IMM;*OPC?",
                *["INIT:IMM;*OPC?"] * 3,
                "CALC:PAR1:SEL;:CALC:DATA:SDATA?",
            ],
        ),
        (["znb"], ["INIT1:CONT 0", "SENS1:SWE:COUN 4", "SENS1:AVER:MODE RED"], ZNB),
        (["znb", "ZNB20", "ZNA26"], ["CALC1:PAR:SDEF 'labsras_S21','S21'"], ZNB),
        (["znb", "Rohde-Schwarz,ZNB20", "Rohde&Schwarz,ZVA24"], ["TRIG1:SOUR IMM"], ZNB),
        (["anritsu"], ["SENS1:HOLD:FUNC HOLD", "SENS1:AVER:TYP POIN", "FDH1"], NUMBERED),
    ],
)
def test_an_averaged_trace_is_triggered_afresh_and_read_as_a_block(
    connect, sent, definition, settings, pose
):
    vna = connect(*definition)
    before = vna.describe()
    setup = vna.configure(Stimulus(**BAND, averages=4, power_dbm=0), ["S21"])
    assert set(settings) <= set(sent())
    assert setup.frequency_hz.tolist() == [17e9, 18e9]
    assert measure(vna) == TRACE
    assert sent()[:-1] == pose
    vna.restore()
    assert vna.describe() == before


def test_librevna_is_stopped_so_that_single_starts_a_sweep(connect, sent):
    vna = connect("librevna")
    vna.configure(Stimulus(start_hz=1e9, stop_hz=2e9, points=2, averages=4), ["S21"])
    assert {"VNA:ACQ:AVG 4", "VNA:SWEEP FREQUENCY", "VNA:FREQ:START 1000000000"} < set(sent())
    assert measure(vna) == [2 + 8j, 32]
    assert sent()[:-1] == ["VNA:ACQ:STOP;:VNA:ACQ:SINGLE TRUE;*OPC?", "VNA:TRAC:DATA? LABSRAS_S21"]


def test_an_hp_without_idn_is_identified_and_read_as_big_endian_floats(connect, sent):
    vna = connect("hp", timeout_s=0.3)
    assert sent() == ["*IDN?", "OUTPIDEN;"]
    vna._link.timeout_s = 20
    vna.configure(Stimulus(**{**BAND, "points": 3}, averages=4), ["S21"])
    assert {"HOLD;", "STAR 17000000000;", "POIN 3;", "AVERFACT 4;", "AVEROON;"} < set(sent())
    assert measure(vna) == [8.625 + 2j, 32, 0.5 + 0.125j]
    assert sent()[:2] == ["S21;AVERREST;OPC?;NUMG 4;", "FORM2;OUTPDATA;"]


@pytest.mark.parametrize("kind", ["GPIB", "USB", "TCPIP", "ASRL"])
def test_blocks_come_through_each_kind_of_resource(connect, kind):
    vna = connect("ena", kind=kind, baud=115_200)
    vna.configure(Stimulus(**BAND), ["S21"])
    assert measure(vna) == measure(vna) == TRACE
    assert kind != "ASRL" or vna._link._resource.baud_rate == 115_200


@pytest.mark.parametrize(
    ("identity", "driver"),
    [
        ("Agilent Technologies,E8362C,MY1,A.09.90", "pna"),
        ("Keysight Technologies,E5080B,MY1,A.14", "pna"),
        *(
            (f"Keysight Technologies,{model},MY1,A.15", "pna")
            for model in ("E5081A", "P5004B", "P5028A", "P9374A", "P9382B", "M9370A", "M9804A")
        ),
        *(
            (f"Rohde-Schwarz,{model}-2Port,1,1.41", "znb")
            for model in ("ZNL6", "ZNLE18", "ZND", "ZNC3")
        ),
        *((f"Rohde&Schwarz,{model},1,3.60", "zva") for model in ("ZVL-6", "ZVB20", "ZVT8")),
        ("Rohde&Schwarz,ZVH8,1,V1.90", None),
        ("Keysight Technologies,P9336A,MY1,1", None),
        ("Keysight Technologies,M9383A,MY1,1", None),
        ("Agilent Technologies,E5062A,MY1,A.03", "ena"),
        ("Agilent Technologies,N9912A,MY1,A.07", "fieldfox"),
        ("Rohde-Schwarz,ZNBT8-8Port,1,2.70", "znb"),
        ("Rohde-Schwarz,ZNA67-4Port,1,2.73", "zna"),
        ("Rohde&Schwarz,ZVA50-4Port,1,3.60", "zva"),
        ("CMT, M5065, 1, 25.3.1/2", "cmt"),
        ("ANRITSU,MS46122B,1,V2025.4.3,V2.3.20", "anritsu"),
        ("HEWLETT PACKARD,8722D,0,7.74", "hp8720"),
        ("HEWLETT PACKARD,8753ES,MY1,7.74", "hp8753"),
        ("HEWLETT PACKARD,8714C,0,1", None),
        ("Keysight Technologies,N9020A,MY1,A.02", None),
        ("Anritsu,MS2090A,1,1", None),
    ],
)
def test_an_identity_belongs_to_one_family_at_most(identity, driver):
    known = [name for name in VNAS if re.match(VNAS[name][0], identity, re.IGNORECASE)]
    assert known == ([driver] if driver else [])


def test_a_rounded_bandwidth_is_recorded(connect):
    vna = connect("pna", '"SENS1:BWID?", r: "{}"', '"SENS1:BWID?", r: "1500"')
    setup = vna.configure(Stimulus(**BAND, if_bandwidth_hz=1200), ["S21"])
    assert setup.settings["VNA IF bandwidth"] == "1500 Hz"
    assert "rounded" in setup.cautions[0]


def test_a_power_that_is_only_high_or_low_is_recorded_and_cannot_be_set(connect):
    vna = connect("anritsu", 'PORT1?", r: "{}"', 'PORT1?", r: "HIGH"')
    assert vna.configure(Stimulus(**BAND), ["S21"]).settings["VNA power"] == "HIGH"
    with pytest.raises(InputError, match=r"it set HIGH.*leave `power_dbm` out"):
        vna.configure(Stimulus(**BAND, power_dbm=0), ["S21"])


@pytest.mark.parametrize(("start_hz", "first"), [(17e9, "STAR"), (30e9, "STOP")])
def test_the_start_is_never_put_above_the_stop(connect, sent, start_hz, first):
    vna = connect("pna", "+1.70000000000E+010,+1.80000000000E+010", f"{start_hz},31e9")
    vna.configure(Stimulus(start_hz=start_hz, stop_hz=31e9, points=2), ["S21"])
    assert next(m for m in sent() if re.match(r"SENS1:FREQ:\w+ ", m))[11:15] == first


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("pna", "N5222B", "N9020A", "N9020A.*no driver"),
        ("pna", '"FORM:BORD {}"', '"NONE {}"', "Undefined header"),
        ("pna", '"FORM:BORD?", r: "{}"', '"FORM:BORD?", r: "NORM"', "did not take FORM:BORD"),
        ("ena", '"FORM:DATA?", r: "{}"', '"FORM:DATA?", r: "REAL32"', "did not take FORM:DATA"),
        ("pna", '"OUTP?", r: "{}"', '"OUTP?", r: "0"', "RF output is off"),
        ("pna", ",+1.80000000000E+010", "", "1 numbers instead of 2"),
        ("pna", ",+1.80000000000E+010", ",1.75E+010", "do not run evenly"),
        ("ena", "#6000032", "#6000040", "not as long as its header says"),
        ("ena", "#6000032", "#6000024", "not as long as its header says"),
        ("pna", "#232", "#231", "not as long as its header says"),
        ("ena", '"#6000032', '"1,2,3,9.91E37"  # ', "not numbers"),
        ("znb", 'IMM;*OPC?", r: "1"', 'IMM;*OPC?", r: "0"', "ended its sweep with"),
        ("fieldfox", '"NA"', '"SA"', "in SA mode"),
        ("librevna", 'r: "VNA"', 'r: "GEN"', "in GEN mode"),
        ("librevna", 'r: "PYVISA-SIM"', 'r: "Not connected"', "not connected"),
    ],
)
def test_an_instrument_that_cannot_be_trusted_is_refused(connect, name, old, new, message):
    def use():
        vna = connect(name, old, new)
        vna.configure(Stimulus(**BAND), ["S21"])
        measure(vna)

    with pytest.raises(InstrumentError, match=message):
        use()


def test_a_librevna_sweep_that_somebody_stopped_is_refused(connect):
    vna = connect("librevna", 'FIN?", r: "TRUE"', 'FIN?", r: "FALSE"')
    vna.configure(Stimulus(start_hz=1e9, stop_hz=2e9, points=2), ["S21"])
    with pytest.raises(InstrumentError, match="stopped before its end"):
        measure(vna)
