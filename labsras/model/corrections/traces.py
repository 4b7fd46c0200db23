"""Samples as whole traces over a band, and the noise that those show."""

from collections.abc import Iterator

import numpy as np

from labsras.errors import InputError
from labsras.model.arrays import Complexes, Floats, Indices, group_rows
from labsras.model.corrections.delays import noise_between_arrivals
from labsras.model.samples import (
    Samples,
    by_frequency,
    measured,
)


def s21_of(samples: Samples) -> Complexes:
    return np.asarray(measured(samples)[0])


def band_of(samples: Samples) -> Floats:
    return np.unique(samples.frequency_hz)


def ports_of(samples: Samples) -> Indices:
    """For each row, the number of the probe's port."""
    return np.zeros(len(samples), np.intp) if samples.port is None else samples.port


def port_count(samples: Samples) -> int:
    """Of the whole measurement; 1 if the rows do not tell their ports."""
    if samples.port is None:
        return 1
    return max(samples.origin.probe_ports, int(samples.port.max()) + 1)


def trace_rows(samples: Samples) -> Indices:
    """(P, F): the rows of each trace, in the order measured."""
    pose = group_rows(ports_of(samples).astype(float), *samples.geometry.values())[1]
    columns = [rows[np.argsort(pose[rows], kind="stable")] for _, rows in by_frequency(samples)]
    if not all(np.array_equal(pose[rows], pose[columns[0]]) for rows in columns):
        raise InputError(
            f"{samples.name} does not have the same poses at every frequency.",
            "This correction works on whole traces. Complete or remove the others.",
        )
    return np.column_stack(columns)[np.argsort(columns[0])]


def traces_by_port(samples: Samples) -> Iterator[tuple[int, Complexes]]:
    """Each port's number, and its traces (P, F)."""
    rows, ports = trace_rows(samples), ports_of(samples)
    for port in np.unique(ports).tolist():
        yield port, s21_of(samples)[rows[ports[rows[:, 0]] == port]]


def evident_noise(samples: Samples) -> float | None:
    """The rms noise that the traces themselves show, if they have a band and a phase."""
    if not samples.has_phase:
        return None
    return noise_between_arrivals(s21_of(samples)[trace_rows(samples)], band_of(samples))


def standing_noise(samples: Samples) -> float | None:
    """The rms noise of samples whose traces should all be alike."""
    if samples.noise is not None:
        return rms(samples.noise)
    gaps = np.concatenate(
        [np.diff(traces, axis=0).ravel() for _, traces in traces_by_port(samples)]
    )
    evident = evident_noise(samples)
    return rms(gaps) / 2**0.5 if evident is None and len(gaps) >= 8 else evident


def rms(values: Complexes | Floats) -> float:
    return float(np.sqrt(np.mean(abs(values) ** 2)))
