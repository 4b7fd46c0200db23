"""The sum-rates of a batch of drops, under each scheme that a study compares."""

import warnings
from collections.abc import Sequence
from functools import cache

import numpy as np

from labsras.design import batch
from labsras.design.studies.drops import drop_users, line_wavelengths
from labsras.design.studies.series import Case, Optimiser, Series
from labsras.errors import LabsrasWarning
from labsras.model.arrays import Floats
from labsras.model.frames import SPEED_OF_LIGHT_M_S
from labsras.model.rotations import to_euler


def sum_rates(series: Sequence[Series], numbers: Sequence[int]) -> Floats:
    """(drops, series), for series of one case."""

    @cache
    def ideal(how: Optimiser) -> batch.Designs:
        if how.method == "quasi-newton":
            return batch.default_design(drops, starts=how.starts)
        return batch.algorithm_1(drops, eta=how.eta, max_iterations=how.max_iterations)

    @cache
    def stepped(how: Optimiser, step_deg: float) -> batch.GridDesigns:
        return batch.grid_design(drops, step_deg, continuous=ideal(how))

    def designs(one: Series) -> batch.Designs:
        kind, size, how = one.scheme.kind, one.scheme.size, one.optimiser
        if how is None:
            return batch.movable_antennas(drops, size) if size else batch.fixed_array(drops)
        if kind == "scalar-design":
            return batch.scalar_design(drops, starts=how.starts)
        if kind == "rotatable":
            return ideal(how)
        return stepped(how, size).searched if kind == "grid" else stepped(how, size).rounded

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LabsrasWarning)  # `checks` gave them, for the worst drop
        drops = _drops(series[0].case, numbers)
        return np.stack([designs(one).sum_rate_bps_hz for one in series], axis=1)


def _drops(case: Case, numbers: Sequence[int]) -> batch.Drops:
    wavelength_m = SPEED_OF_LIGHT_M_S / case.frequency_hz
    centres, poses = drop_users(case.spread, case.seed, numbers, case.users)
    along = line_wavelengths(case.rx)[:, :1] * poses[:, :, None, :, 0]
    starts = (np.random.SeedSequence([case.seed, number, 1]) for number in numbers)
    return batch.Drops(
        frequency_hz=case.frequency_hz,
        tx_antenna=case.tx_model.antenna,
        tx_positions_m=line_wavelengths(case.tx) * wavelength_m,
        rx_antenna=case.rx_model.antenna,
        rx_positions_m=(centres[:, :, None] + along) * wavelength_m,
        rx_orientations_deg=to_euler(poses)[:, :, None],
        power_dbm=case.power_dbm,
        noise_dbm=case.noise_dbm,
        seeds=[int(sequence.generate_state(1, np.uint64)[0]) for sequence in starts],
        far_field=case.far_field,
    )
