import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from labsras import InputError
from labsras.design.studies.link_settings import LinkSettings
from labsras.design.studies.links import dipole_link, rotation_vs_movement


def friis(offsets, axes, short=False):
    """|S21|² from dipoles along `axes` to one along z, `offsets` away in wavelengths."""
    distance = np.linalg.norm(offsets, axis=-1, keepdims=True)
    ray = offsets / distance

    def field(axis):
        cosine = (axis * ray).sum(-1, keepdims=True)
        shape = 1.5**0.5 if short else 1.64092**0.5 * np.cos(np.pi / 2 * cosine) / (1 - cosine**2)
        return shape * (axis - cosine * ray)

    coupling = (field(axes) * field(np.array([0, 0, 1]))).sum(-1)
    return (coupling / (4 * np.pi * distance[..., 0])) ** 2


def axes(alpha_deg, beta_deg):
    alpha, beta = np.radians(np.asarray(alpha_deg)), np.radians(np.asarray(beta_deg))
    return np.stack([np.sin(beta) * np.cos(alpha), np.sin(beta) * np.sin(alpha), np.cos(beta)], -1)


def test_rotation_swings_the_rate_by_the_papers_figure_and_movement_by_more(cli, tmp_path):
    result = cli("study", "rotation-vs-movement", "--out", tmp_path, "--json").json
    rows = pd.read_csv(result["files"]["table"])
    swings = rows.groupby("motion")["rate_bps_hz"].agg(np.ptp)
    assert swings.round(2).to_dict() == {"rotation": 3.85, "movement": 1.18}
    places = np.stack([rows.x_wavelengths, rows.y_wavelengths, 0 * rows.x_wavelengths], -1)
    link = [50, 40, 50] - places, axes(rows.tx_phi_deg, rows.tx_theta_deg)
    assert abs(rows.rate_bps_hz - np.log2(1 + 1e7 * friis(*link))).max() < 2e-3

    rotation, movement = (result["claims"][f"{key}_swing"] for key in ("rotation", "movement"))
    assert rotation["estimate"]["value"] == pytest.approx(swings["rotation"])
    assert (rotation["verdict"], movement["verdict"]) == ("agrees", "differs")
    # The paper's N makes short dipoles of both antennas.
    short = np.ptp(np.log2(1 + 1e7 * friis(*link, short=True))[rows.motion == "movement"])
    assert movement["assumption"].startswith("Only the modes up to N = ⌈κa⌉")
    assert movement["assumption"].endswith(f"to {short:.2f} bit/s/Hz")

    page = (tmp_path / "rotation-vs-movement.html").read_text(encoding="utf-8")
    assert "<td>0.81 bit/s/Hz</td><td>1.18 bit/s/Hz</td><td>differs</td>" in page
    assert movement["assumption"] in page
    assert page.count("src=") == page.count('src="data:image/png') == 1
    assert (tmp_path / "rotation-vs-movement.png").read_bytes()[:4] == b"\x89PNG"
    assert json.loads(Path(result["files"]["json"]).read_text("utf-8")) == result


def test_the_link_and_the_matrix_follow_the_closed_form(cli, tmp_path):
    result = cli("study", "dipole-link", "--out", tmp_path, "--json").json
    rows = pd.read_csv(tmp_path / "dipole-link.csv")
    link, matrix = rows[rows.part == "link"], rows[rows.part == "matrix"]
    assert (len(link), len(matrix)) == (91 * 91, 256)
    gain = friis(np.array([50, 40, 50]), axes(link.tx_phi_deg, link.tx_theta_deg))
    assert abs(link.normalised_gain - gain / gain.max()).max() < 1e-3
    along = np.outer(matrix.rx_element - matrix.tx_element, [0.5, 0, 0])
    gain = friis(along + np.array([50, 40, 50]), axes([90] * 256, 5 * matrix.tx_element))
    assert abs(matrix.s21_re**2 + matrix.s21_im**2 - gain).max() < 1e-3 * gain.max()
    verdicts = [claim["verdict"] for claim in result["claims"].values()]
    assert verdicts == ["agrees", "not tested", "not tested"]


def test_a_solvers_tables_give_the_nmse(reference):
    tables = {"solver_link": "siso.csv", "solver_matrix": "mimo-16x16.csv", "step_deg": 90}
    result = dipole_link(LinkSettings(dipole_link=tables), reference / "nec-dipoles")
    for key in ("solver_link", "solver_matrix"):
        assert -60 < result.claims[key].estimate.value < -45
        assert result.claims[key].variants[0].estimate.value > -30


def test_other_settings_than_the_papers_are_not_judged():
    coarse = {"step_deg": 30, "points": 3, "noise_dbm": -50}
    result = rotation_vs_movement(LinkSettings(rotation_vs_movement=coarse), Path())
    assert result.departures == ("rotation_vs_movement.noise_dbm is -50.0, not -40.0",)
    assert {claim.verdict for claim in result.claims.values()} == {"other settings"}
    turned = dipole_link(LinkSettings(tx_antenna="probe", dipole_link={"step_deg": 90}), Path())
    assert turned.claims["spin"].estimate.value > 90  # a dipole across its spin axis


def test_a_tx_that_would_move_through_the_rx_is_refused():
    settings = LinkSettings(
        rx_position_wavelengths=(5, 5, 0), rotation_vs_movement={"step_deg": 90}
    )
    with pytest.raises(InputError, match=r"within 0λ of each other, and need more than 0\.5λ"):
        rotation_vs_movement(settings, Path())
