"""Samples with what a correction must know of how they were taken."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from labsras.errors import InputError
from labsras.model.arrays import Complexes, Floats, Indices, Mask, group_rows
from labsras.model.corrections.delays import noise_between_arrivals
from labsras.model.corrections.drift_line import Drift
from labsras.model.frequencies import describe_band, hertz, matches
from labsras.model.samples import Correction, Samples, by_frequency, measured, uncorrected

# These change the noise of S21, not its value.
_FREE_SETTINGS = ("VNA IF bandwidth", "VNA averages")

# Release 1 did not record these.
CALIBRATION_SETTINGS = ("VNA leaves uncorrected", "VNA interpolates")


@dataclass(frozen=True, eq=False)
class Recording:
    """Per row, the number of the probe's `port` and the Unix time; and the `drift` recorded.

    The computer's clock came to be `clock_offset_s` ahead of these times, by being set meanwhile.
    """

    samples: Samples
    port: Indices
    time_s: Floats | None = None
    drift: Drift | None = None
    clock_offset_s: float = 0.0

    @property
    def name(self) -> str:
        return self.samples.origin.name

    @property
    def s21(self) -> Complexes:
        return np.asarray(measured(self.samples)[0])

    @property
    def band_hz(self) -> Floats:
        return np.unique(self.samples.frequency_hz)

    def __getitem__(self, rows: Mask) -> "Recording":
        time_s = None if self.time_s is None else self.time_s[rows]
        return replace(self, samples=self.samples[rows], port=self.port[rows], time_s=time_s)

    def noted(self, *notes: str) -> "Recording":
        origin = self.samples.origin
        origin = replace(origin, notes=tuple(dict.fromkeys((*origin.notes, *notes))))
        return replace(self, samples=replace(self.samples, origin=origin))

    def with_noise(self, noise: Floats | float, source: str) -> "Recording":
        origin = replace(self.samples.origin, noise_source=source)
        noise = np.broadcast_to(noise, len(self.samples))
        return replace(self, samples=replace(self.samples, noise=noise, origin=origin))

    def changed(
        self, correction: Correction, values: Complexes, noise_factor: Floats | float = 1.0
    ) -> "Recording":
        """With new `values` (components, rows), and a record of what made them."""
        old = self.samples
        samples = replace(
            old,
            values=dict(
                zip(old.values, values if old.has_phase else abs(values) + 0j, strict=True)
            ),
            raw=dict(zip(old.values, uncorrected(old), strict=True)),
            noise=None if old.noise is None else old.noise * noise_factor,
            origin=replace(old.origin, corrections=(*old.origin.corrections, correction)),
        )
        return replace(self, samples=samples)

    def divided(self, correction: Correction, divisor: Complexes) -> "Recording":
        return self.changed(correction, measured(self.samples) / divisor, 1 / abs(divisor))

    def traces(self) -> Indices:
        """(P, F): the rows of each trace, in the order measured."""
        samples = self.samples
        pose = group_rows(self.port.astype(float), *samples.geometry.values())[1]
        columns = [rows[np.argsort(pose[rows], kind="stable")] for _, rows in by_frequency(samples)]
        if not all(np.array_equal(pose[rows], pose[columns[0]]) for rows in columns):
            raise InputError(
                f"{self.name} does not have the same poses at every frequency.",
                "This correction works on whole traces. Complete or remove the others.",
            )
        return np.column_stack(columns)[np.argsort(columns[0])]

    def by_port(self) -> Iterator[tuple[Mask, Complexes]]:
        """For each port, its rows and its traces (P, F)."""
        rows = self.traces()
        for port in np.unique(self.port):
            yield self.port == port, self.s21[rows[self.port[rows[:, 0]] == port]]


def places_in(standard: Recording, recording: Recording) -> Indices:
    """For each row of `recording`, the number of its frequency among those of `standard`."""
    own_hz, wanted_hz = standard.band_hz, recording.band_hz
    nearest = np.searchsorted((own_hz[1:] + own_hz[:-1]) / 2, wanted_hz)
    if not (found := matches(own_hz[nearest] / wanted_hz, 1.0)).all():
        raise InputError(
            f"{standard.name} has {describe_band(own_hz)}, and lacks"
            f" {hertz(wanted_hz[~found][0])} of {recording.name} ({describe_band(wanted_hz)}).",
            "Measure both with the same [sweep] table.",
        )
    return np.asarray(nearest[np.searchsorted(wanted_hz, recording.samples.frequency_hz)])


def check_standard(standard: Recording, recording: Recording) -> None:
    """Refuse a through, reference link or leakage that does not belong to the measurement."""
    for part in (recording, standard):
        if part.samples.kind == "field":
            raise InputError(
                f"{part.name} holds fields, which have passed through no cable.",
                "Leakage and the path apply to S21 only.",
            )
    places_in(standard, recording)
    check_same_setup(standard.samples, recording.samples)
    if standard.port.max() != recording.port.max():
        raise InputError(
            f"{standard.name} and {recording.name} do not have the same ports of the probe.",
            "Measure both with one bench file. A table tells its ports in the column probe_port,"
            " which `export` writes.",
        )
    if np.array_equal(uncorrected(standard.samples), uncorrected(recording.samples)):
        raise InputError(
            f"{standard.name} is the same measurement as {recording.name}.",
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


def evident_noise(recording: Recording) -> float | None:
    """The rms noise that the traces themselves show, if they have a band and a phase."""
    if not recording.samples.has_phase:
        return None
    return noise_between_arrivals(recording.s21[recording.traces()], recording.band_hz)


def standing_noise(recording: Recording) -> float | None:
    """The rms noise of a recording whose traces should all be alike."""
    if recording.samples.noise is not None:
        return rms(recording.samples.noise)
    gaps = np.concatenate([np.diff(traces, axis=0).ravel() for _, traces in recording.by_port()])
    evident = evident_noise(recording)
    return rms(gaps) / 2**0.5 if evident is None and len(gaps) >= 8 else evident


def rms(values: Complexes | Floats) -> float:
    return float(np.sqrt(np.mean(abs(values) ** 2)))
