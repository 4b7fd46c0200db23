import pytest

import labsras
from labsras import channel

DIPOLE = labsras.read_antenna("dipole")


def test_two_obstacles_on_one_path_are_warned_of_and_one_casts_its_shadow():
    tx, rx = (channel.Array(DIPOLE, [[x, 0, 0]]) for x in (-1, 1))

    def level(*places):
        spheres = channel.Scattering([channel.Sphere(place, 0.35) for place in places])
        return abs(channel.channel_matrix(tx, rx, 3e9, environment=spheres)[0, 0])

    free = abs(channel.channel_matrix(tx, rx, 3e9)[0, 0])
    assert level([-0.5, 0, 0], [0, 2, 0]) < 0.7 * free
    with pytest.warns(labsras.LabsrasWarning, match="Shadowed twice"):
        level([-0.5, 0, 0], [0.5, 0, 0])


def test_a_vector_cut_below_the_antennas_degree_is_warned_of():
    with pytest.warns(labsras.LabsrasWarning, match="N = 5 leaves out"):
        channel.radiation_vector(labsras.read_antenna("wr62-horn"), 18e9, modes=5)
