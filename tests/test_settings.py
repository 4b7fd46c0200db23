import tomllib
from pathlib import Path

import pytest

from labsras import InputError, LabsrasWarning, read_campaign
from labsras.files import read_text
from labsras.settings import Settings, parse_settings, read_table
from labsras.toml_habits import mend

CLEAN = """[sweep]
start_hz = 17.1e9
stop_hz = 18e9
points = 11
power_dbm = -2.5
[poses]
alpha_deg = { start = -10, stop = 10, step = 2.5 }
omega_deg = [0, -90]
[reference]
enabled = false
"""


def contents(path):
    campaign = read_campaign(path)
    return campaign.stimulus, campaign.angles_deg, campaign.reference


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-16-le"),
        ("# 23 °C\n" + CLEAN).replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace("17.1e9", '"17.1 GHz"').replace("18e9", "18000MHz # top"),
        CLEAN.replace("17.1e9", "“17,1 GHz”").replace("18e9", "18,000,000,000"),
        CLEAN.replace("-", "−").replace(" ", "\u00a0"),
        CLEAN.replace("2.5", "2,5").replace("11", '"11"'),
        CLEAN.replace("90", "90°").replace("-10", "-10 deg").replace("-2.5", "-2.5 dBm"),
        CLEAN.upper(),
        CLEAN.replace("start_hz", "Start Hz"),
    ],
)
def test_settings_read_the_same_however_they_were_typed(save, content):
    assert contents(save(content, "typed.toml")) == contents(save(CLEAN, "clean.toml"))
    assert contents(save(content, "typed.toml"))[0].start_hz == 17.1e9


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("11", "1,001", "`sweep.points` cannot be '1,001', which could be 1.001 or 1001"),
        ("18e9", "18 mm", "not a frequency"),
        ("-2.5", "-2.5 dB", "not in dBm"),
        ("-2.5", "true", "Give a number"),
        ("[0, -90]", "[22,5°]", "not valid TOML"),
        ("points", "STOP_HZ", "`sweep.stop_hz` is there twice"),
        ("[sweep]", "Horn\n[sweep]", "line 1.*in `Horn`.*# before a title"),
        ("[0, -90]", "[" * 2000, "nested too deeply"),
    ],
)
def test_what_is_ambiguous_is_refused(save, old, new, message):
    with pytest.raises(InputError, match=message):
        read_campaign(save(CLEAN.replace(old, new), "typed.toml"))


def test_a_list_that_may_have_decimal_commas_is_warned_of(save):
    with pytest.warns(LabsrasWarning, match=r"line 8: every comma in \[0, 22,5, 45\]"):
        read_campaign(save(CLEAN.replace("-90", "22,5, 45"), "typed.toml"))


class Place(Settings):
    path: str


@pytest.mark.parametrize(
    "path",
    [
        r"C:\new\table.toml",
        r"C:\Users\me",
        "D:\\runs\\",
        r"cal\new.toml",
        r"\\nas\b.npz",
        r"\\.\COM10",
    ],
)
def test_a_windows_path_keeps_its_backslashes(path):
    for typed in (f'"{path}"', f"'{path}'", f"“{path}”", '"' + path.replace("\\", "\\\\") + '"'):
        assert parse_settings(Place, f"path = {typed} # it's here\n", "a.toml").path == path


def test_valid_toml_keeps_its_meaning():
    odd = 'a = "1,5 “x” − \\"\\n"\nb = {1=0,2=9}\nc = """\nd = 1,5\n"""\ne = 2026-01-02 03:04:05\n'
    odd += "f = [[1,2],\n[1_000, 0x10]] # it's 1,5\n[[g.'h i']]\nj = '18 GHz'\n"
    root = Path(__file__).parents[1]
    files = [
        path for name in ("drivers", "model", "procedures") for path in root.glob(f"{name}/*.toml")
    ]
    assert files
    for text in (odd, *map(read_text, files)):
        assert tomllib.loads(mend(text)) == tomllib.loads(text)


def test_without_a_kind_the_keys_tell_the_units():
    table = read_table("[Mount]\nx_m = { value = 3 mm }\nmodel = '18'\n", "a.toml")
    assert table == {"mount": {"x_m": {"value": 0.003}, "model": "18"}}


def test_settings_of_an_absurd_size_are_refused_unread(tmp_path):
    with (path := tmp_path / "a.toml").open("wb") as file:
        file.truncate(11_000_000)
    with pytest.raises(InputError, match=r"11 MB.* up to 10 MB"):
        read_campaign(path)
