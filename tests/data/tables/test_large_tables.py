"""pandas splits large tables, and must give what the `csv` module gives."""

import random

import pytest

from labsras import InputError, read_samples
from labsras.data.tables import bulk, delimited

NAMES = ["frequency_hz", "alpha_deg", "s21_db"]
ODD_CELLS = ["", "x", "5 dB", "1,5", "1.250", '"2"', '"a,b;c d"', '"a\nb"', '"', '12"', '"a""b"']
ODD_CELLS += ["#N/A", "# x", "!", "nan", "TRUE", " 7 ", "END", "1e999", '""', "é", "\r"]


def spoilt_table(seed):
    rng = random.Random(seed)
    gap = rng.choice(",,;\t ")
    mark = "," if gap == ";" and rng.random() < 0.7 else "."
    names = NAMES + rng.sample(["Note", "Warmth", "7"], rng.randrange(3))
    rng.shuffle(names)
    note = rng.choice(["ok", f'"a{gap}b"', '""', "no.#2"])
    usual = {"frequency_hz": "18e9", "Note": note}
    rows = [[usual.get(n, f"-{r}{mark}5") for n in names] for r in range(12)]
    for _ in range(rng.randrange(3)):
        row = rng.choice(rows[3:])
        at = rng.randrange(len(row) or 1)
        row[at : at + rng.choice([0, 1, 1, 1])] = rng.sample(ODD_CELLS, rng.choice([0, 1, 1, 1]))
    for _ in range(rng.randrange(3)):
        other = [names, [""] * len(names), [], ["END"], ['# a "b'], ["#1", *rows[0][1:]], ["!"]]
        rows.insert(rng.randrange(3, 14), rng.choice(other))
    end = rng.choice(["", "", "", gap]) + rng.choice(["\n", "\r\n"])
    return "".join(gap.join(row) + end for row in [names, *rows])


def outcome(path):
    try:
        return read_samples(path, distance_m=6).to_dataframe().to_dict("list")
    except InputError as error:
        return str(error)


def check_alike(seeds, path, patch):
    """Gives the share of tables that pandas split."""
    quick, filled = set(), bulk._filled
    patch.setattr(bulk, "_TRIAL_ROWS", 2)
    for seed in seeds:
        path.write_bytes(spoilt_table(seed).encode())
        patch.setattr(bulk, "_filled", lambda *given, seed=seed: quick.add(seed) or filled(*given))
        found = []
        for least in (10**9, 0):
            patch.setattr(delimited, "_QUICK_FROM_BYTES", least)
            found.append(outcome(path))
        assert found[0] == found[1], seed
    return len(quick) / len(seeds)


def test_both_ways_give_the_same_values_or_message(tmp_path, monkeypatch, told):
    # The last two have a tab inside quotes, and a lone carriage return.
    assert check_alike([*range(100), 340, 401], tmp_path / "a.csv", monkeypatch) > 0.3


@pytest.mark.parametrize("gap", ", ")
def test_a_long_row_at_the_start_of_a_block_of_pandas_is_refused(save, gap):
    rows = ["frequency_hz,alpha_deg,distance_m,s21_re,s21_im", *["1e9,1,6,1,2"] * 2**17]
    with pytest.raises(InputError, match="line 131074: the header has 5 cells, and this row 6"):
        read_samples(save("\n".join([*rows, "1e9,1,6,0,25,2", rows[1]]).replace(",", gap)))


@pytest.mark.parametrize("last", ["17.999", "17.1000000005"])
def test_many_rows_in_gigahertz_and_decibels_are_converted_as_few_are(save, told, last):
    ghz = [f"{17 + row % 997 / 1000:.3f}" for row in range(70_000)] + [last]
    rows = "".join(f"0,{f},{-20 * (row % 3)},{90 * (row % 5)}\n" for row, f in enumerate(ghz))
    samples = read_samples(save(f"Az,Freq (GHz),S21 (dB),Phase (deg)\n{rows}"), distance_m=6)
    assert samples.frequency_hz.tolist() == [float(f"{f}e9") for f in ghz]
    expected = [0.1 ** (row % 3) * 1j ** (row % 5) for row in range(len(ghz))]
    assert abs(samples.values["s21"] - expected).max() < 1e-15


def test_a_sweep_of_100_001_points_in_gigahertz_has_whole_hertz(save, told):
    hertz = range(17_000_000_000, 18_000_000_001, 10_000)
    rows = "".join(f"0,{f / 1e9:.5f},-20\n" for f in hertz)
    samples = read_samples(save(f"Az,Freq (GHz),S21 (dB)\n{rows}"), distance_m=6)
    assert samples.frequency_hz.tolist() == list(hertz)
