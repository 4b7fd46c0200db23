"""Whether a through, a reference link or a leakage was recorded as the samples were."""

import numpy as np

from labsras.errors import InputError
from labsras.model.arrays import Indices
from labsras.model.corrections.traces import band_of, port_count
from labsras.model.frequencies import describe_band, hertz, matches
from labsras.model.samples import Samples, uncorrected

# These change the noise of S21, not its value.
_FREE_SETTINGS = ("VNA IF bandwidth", "VNA averages")

# Release 1 did not record these.
CALIBRATION_SETTINGS = ("VNA leaves uncorrected", "VNA interpolates")


def places_in(standard: Samples, samples: Samples) -> Indices:
    """For each row of `samples`, the number of its frequency among those of `standard`."""
    own_hz, wanted_hz = band_of(standard), band_of(samples)
    nearest = np.searchsorted((own_hz[1:] + own_hz[:-1]) / 2, wanted_hz)
    if not (found := matches(own_hz[nearest] / wanted_hz, 1.0)).all():
        raise InputError(
            f"{standard.name} has {describe_band(own_hz)}, and lacks"
            f" {hertz(wanted_hz[~found][0])} of {samples.name} ({describe_band(wanted_hz)}).",
            "Measure both with the same [sweep] table.",
        )
    return np.asarray(nearest[np.searchsorted(wanted_hz, samples.frequency_hz)])


def check_standard(standard: Samples, samples: Samples) -> None:
    """Refuse a through, reference link or leakage that does not belong to the measurement."""
    for part in (samples, standard):
        if part.kind == "field":
            raise InputError(
                f"{part.name} holds fields, which have passed through no cable.",
                "Leakage and the path apply to S21 only.",
            )
    places_in(standard, samples)
    check_same_setup(standard, samples)
    if port_count(standard) != port_count(samples):
        raise InputError(
            f"{standard.name} and {samples.name} do not have the same ports of the probe.",
            "Measure both with one bench file. A table tells its ports in the column probe_port,"
            " which `export` writes.",
        )
    if np.array_equal(uncorrected(standard), uncorrected(samples)):
        raise InputError(
            f"{standard.name} is the same measurement as {samples.name}.",
            "Name the run that was made for this correction.",
        )


def check_same_setup(first: Samples, second: Samples) -> None:
    """Tables do not record their set-up, and pass."""
    one, other = first.origin, second.origin
    if not (one.settings and other.settings):
        return
    # Whether a VNA tells of interpolation can depend on the IF bandwidth.
    uncorrected_key, interpolated_key = CALIBRATION_SETTINGS
    free = {*_FREE_SETTINGS, interpolated_key}
    if uncorrected_key not in one.settings or uncorrected_key not in other.settings:
        free.add(uncorrected_key)
    changes = [
        f"{key} is {one.settings.get(key, 'unknown')} and {other.settings.get(key, 'unknown')}"
        for key in dict.fromkeys([*one.settings, *other.settings])
        if key.startswith("VNA")
        and key not in free
        and one.settings.get(key) != other.settings.get(key)
    ]
    changes += ["only one is simulated"] * (one.simulated != other.simulated)
    if changes:
        raise InputError(
            f"{one.name} and {other.name} come from different set-ups: {'; '.join(changes)}.",
            "Measure both on one bench, with the same band, power and calibration of the VNA.",
        )
