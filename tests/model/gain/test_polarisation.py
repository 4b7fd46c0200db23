"""Total and partial gain, on clusters of dipoles whose fields are in closed form."""

from functools import cache

import numpy as np
import pytest

import labsras
from labsras import LabsrasWarning
from tests.closed_form import Z0, Cluster, chamber_table, field_table, s21_of
from tests.model.corrections.links import MIDDLE_HZ, read
from tests.procedures.calibration.test_compact_range import mirrored_link

# The fields on boresight, along x and y.
LINEAR, SLANTED, UPRIGHT = (1, 0), (0.8, -0.6), (0, 1)
CIRCULAR, ELLIPTICAL, OTHER_HAND = (1, -1j), (1, 0.3 - 0.45j), (1, -0.2 + 0.25j)
BOTH_CHI = ((0.0, 0.0), (0.0, 90.0))
pytestmark = pytest.mark.filterwarnings("ignore:Echoes unseen")


@cache
def polarised(seed, field):
    """Without symmetry: one more dipole gives it this field on boresight."""
    own = Cluster.random(seed, radius=0.03, count=3, frequency=MIDDLE_HZ)
    forward = np.exp(1j * own.k * own.positions[:, 2]) @ own.moments
    extra = (2 + seed) * abs(own.moments).max() * np.array([*field, 0]) - forward
    positions, moments = np.vstack([own.positions, np.zeros(3)]), np.vstack([own.moments, extra])
    return Cluster(positions, moments, MIDDLE_HZ).at_one_watt()


def total_dbi(antenna):
    return 10 * np.log10(np.sum(abs(antenna.far(np.zeros(1), np.zeros(1))) ** 2) * 2 * np.pi / Z0)


def spun_link(tx, rx, spins, compact=False):
    omega, chi = np.array(spins).T
    if compact:
        return mirrored_link(tx, rx, 0 * chi, 0 * chi, omega, chi)
    return chamber_table(tx, rx, 60.0, 0 * chi, 0 * chi, omega, chi)


def total_gain(method, fields, spins=BOTH_CHI, compact=False, models=False, change=lambda t: t):
    """The result, and the true total gains."""
    antennas = [polarised(seed, field) for seed, field in enumerate(fields, 1)]
    pairs = {"two-antenna": [(0, 0)], "substitution": [(0, 2), (1, 2)]}.get(
        method, [(0, 1), (0, 2), (1, 2)]
    )
    tables = [change(spun_link(antennas[tx], antennas[rx], spins, compact)) for tx, rx in pairs]
    found = labsras.gain(
        method,
        [read(table) for table in tables],
        calibrated=True,
        standard=total_dbi(antennas[1]) if method == "substitution" else None,
        models=[fitted(seed, field) for seed, field in enumerate(fields, 1) if models],
    )
    return found, [total_dbi(antenna) for antenna in antennas[: len(found.antennas)]]


@cache
def fitted(seed, field):
    return labsras.fit(labsras.read_samples(field_table(polarised(seed, field), 1, 15)), modes=8)


@pytest.mark.parametrize(
    "spins", [BOTH_CHI, ((0.0, 0.0), (-90.0, 0.0)), ((0.0, -45.0), (0.0, 45.0), (0.0, 10.0))]
)
@pytest.mark.parametrize(
    ("method", "fields", "compact"),
    [
        *(("two-antenna", [own], False) for own in (LINEAR, SLANTED, CIRCULAR, ELLIPTICAL)),
        *(("substitution", [own, LINEAR, LINEAR], False) for own in (UPRIGHT, CIRCULAR)),
        ("substitution", [ELLIPTICAL, SLANTED, LINEAR], True),
        ("three-antenna", [CIRCULAR, LINEAR, SLANTED], False),
        ("three-antenna", [LINEAR, SLANTED, CIRCULAR], False),
        ("three-antenna", [ELLIPTICAL, OTHER_HAND, SLANTED], False),
        ("three-antenna", [ELLIPTICAL, OTHER_HAND, LINEAR], True),
    ],
)
def test_two_spins_give_the_total_gain_in_any_polarisation(method, fields, compact, spins):
    found, truth = total_gain(method, fields, spins, compact)
    assert found.gain_dbi[:, 0] == pytest.approx(truth, abs=0.02)
    assert not any(found.partial)


@pytest.mark.parametrize(
    ("method", "fields", "warning"),
    [
        ("substitution", [CIRCULAR, LINEAR, CIRCULAR], "Circular links"),
        ("three-antenna", [CIRCULAR, CIRCULAR, LINEAR], "Circular links"),
        ("substitution", [ELLIPTICAL, LINEAR, (1, -0.3j)], "Elliptical links"),
    ],
)
def test_models_settle_a_polarisation_that_the_links_leave_open(method, fields, warning):
    with pytest.warns(LabsrasWarning, match=f"{warning}.*--model"):
        total_gain(method, fields)
    found, truth = total_gain(method, fields, models=True)
    assert found.gain_dbi[:, 0] == pytest.approx(truth, abs=0.005)


def test_without_the_phase_the_interval_holds_circular_twins_too():
    def magnitudes(table):
        level_db = 20 * np.log10(abs(s21_of(table)))
        return table.drop(columns=["s21_re", "s21_im"]).assign(s21_db=level_db)

    with pytest.warns(LabsrasWarning, match="Elliptical links"):
        found, (truth,) = total_gain("two-antenna", [CIRCULAR], change=magnitudes)
    assert abs(found.gain_dbi - truth) <= found.uncertainty_db


def test_one_spin_gives_the_partial_gain_and_a_warning_only_where_it_is_known_to_fall_short():
    fields, one = [CIRCULAR, LINEAR, LINEAR], ((0.0, 0.0),)
    found, (truth,) = total_gain("substitution", fields, one)
    assert found.partial == (True,)
    assert found.gain_dbi.item() == pytest.approx(truth - 10 * np.log10(2), abs=0.02)
    with pytest.warns(LabsrasWarning, match="Partial gain: by the models.* loses 3.0 dB"):
        total_gain("substitution", fields, one, models=True)
    with pytest.warns(LabsrasWarning, match="Partial gain.* stronger with ω = 0° and χ = 40°"):
        total_gain("two-antenna", [(0.94, -0.34)], ((0.0, 0.0), (0.0, 40.0), (0.0, -40.0)))
