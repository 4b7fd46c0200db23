"""Against a full-wave solver and a commercial range."""

import math

import pytest

import labsras


@pytest.mark.parametrize(
    ("name", "limit_db"), [("siso", -45), ("mimo-16x16", -50), ("close-range", -35)]
)
def test_the_built_in_dipole_agrees_with_nec(cli, reference, tmp_path, name, limit_db):
    table = reference / "nec-dipoles" / f"{name}.csv"
    result = cli("compare", table, "--tx", "dipole", "--rx", "dipole", "--out", tmp_path, "--json")
    assert result.json["nmse_complex_db"] <= limit_db
    assert result.json["nmse_absolute_db"] <= -30


def test_a_dipole_fitted_from_necs_field_predicts_necs_links(reference):
    dipole = labsras.fit(labsras.read_samples(reference / "nec-dipoles" / "near-field.csv"))
    assert labsras.pattern(dipole).gain_dbi == pytest.approx(2.17, abs=0.01)
    links = labsras.read_samples(reference / "nec-dipoles" / "siso.csv")
    result = labsras.compare(links, tx=dipole, rx=dipole)
    assert max(result.nmse_complex_db, result.nmse_absolute_db) <= -60


@pytest.mark.parametrize(("ghz", "directivity_dbi"), [(8, 17.93), (10, 19.83)])
def test_the_measured_horn_gives_the_ranges_far_field(
    cli, reference, tmp_path, ghz, directivity_dbi
):
    scan, far = (
        reference / "measured-horn" / f"Flann16240-20_CBC_{kind}{ghz:03}000.CSV"
        for kind in ("", "FF_dir_")
    )
    model, frequency = tmp_path / "horn.npz", ("--frequency", f"{ghz}e9")
    fitted = cli("fit", scan, *frequency, "--distance", 3.2, "--out", model, "--json").json
    assert fitted["warnings"] == []
    found = cli("pattern", model, "--json").json["directivity_dbi"]
    assert found == pytest.approx(directivity_dbi, abs=0.25)
    antennas = "--tx", model, "--rx", "probe"
    result = cli(
        "compare", far, *frequency, "--distance", "inf", *antennas, "--out", tmp_path, "--json"
    )
    assert result.json["nmse_complex_db"] <= -42
    assert result.json["warnings"] == []


@pytest.mark.parametrize("top_deg", [90, 110])
def test_the_horns_directivity_survives_a_wider_gap(reference, top_deg):
    path = reference / "measured-horn" / "Flann16240-20_CBC_010000.CSV"
    scan = labsras.read_samples(path, frequency_hz=10e9, distance_m=3.2)
    horn = labsras.fit(scan[scan.geometry["theta_deg"] <= top_deg])
    assert labsras.pattern(horn).directivity_dbi == pytest.approx(19.83, abs=0.25)


def test_the_horns_near_field_is_the_ranges_own_transformation(reference):
    folder = reference / "measured-horn"
    scan, near = (
        labsras.read_samples(folder / name, frequency_hz=10e9, distance_m=distance_m)
        for name, distance_m in (
            ("Flann16240-20_CBC_010000.CSV", 3.2),
            ("16240-20CBCFF_dir_30_010000.CSV", 0.3),
        )
    )
    result = labsras.compare(near, tx=labsras.fit(scan), rx=labsras.read_antenna("probe"))
    assert result.nmse_complex_db <= -42


def test_the_horns_data_sheet_agrees_with_its_scans_once_it_is_placed(cli, reference, tmp_path):
    """The aperture is in one place, whatever the frequency."""
    sheet = tmp_path / "flann.toml"
    sizes = "width_m = 0.10925\nheight_m = 0.079\nflare_m = 0.2325\n"
    sheet.write_text(f'kind = "horn"\nwaveguide = "WR-90"\n{sizes}', encoding="utf-8")
    offsets_m = []
    for ghz, limit_db in ((10, -28), (8, -26)):
        scan = reference / "measured-horn" / f"Flann16240-20_CBC_{ghz:03}000.CSV"
        options = "--frequency", f"{ghz}e9", "--distance", 3.2, "--tx", sheet, "--rx", "probe"
        result = cli("compare", scan, *options, "--align", "--out", tmp_path, "--json").json
        assert result["nmse_complex_db"] <= limit_db
        assert result["unaligned"]["nmse_complex_db"] > -15
        offsets_m.append([own["value"] for own in result["alignment"]["mount"].values()])
    assert math.dist(*offsets_m) < 0.003
    assert offsets_m[0] == pytest.approx([0, 0, 0.068], abs=0.003)
