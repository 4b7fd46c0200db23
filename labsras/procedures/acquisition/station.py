"""A bench together with the run that it is measuring."""

from functools import cached_property

import numpy as np

from labsras.data.runs import Visit
from labsras.model.arrays import Complexes, Floats
from labsras.procedures.acquisition.measurer import Measurer
from labsras.procedures.acquisition.recorder import Recorder


def offsets_hz(frequency_hz: Floats, links: int) -> Floats:
    """Each point of a signal, from the centre of the band."""
    return np.tile(frequency_hz - (frequency_hz[0] + frequency_hz[-1]) / 2, links)


class Station(Measurer[Recorder]):
    @property
    def recorder(self) -> Recorder:
        return self.journal

    @cached_property
    def offset_hz(self) -> Floats:
        return offsets_hz(self.frequency_hz, len(self.recorder.history.links))

    def signal(self, visit: Visit) -> Complexes:
        return visit.traces[self.recorder.history.links].ravel()
