"""The filters of a flight program, as arrays that a test can read and write."""

import numpy as np

from fsw.core.records import sized_layout
from fsw.estimation.pool import Pool
from fsw.fdir.bank import Bank
from fsw.kalman.state import OTHER_PARTS, Filter


def record_at(memory, address, layout):
    words = memory[Pool].words
    return np.ndarray((), layout, words, int(address) - words.ctypes.data)


class FilterView:
    def __init__(self, memory, address):
        self.fields = record_at(
            memory, address, sized_layout(Filter, len(memory.devices) + OTHER_PARTS)
        )
        self.bytes = record_at(memory, address, (np.uint8, int(memory[Pool].filter_bytes)))
        pitch, count = int(self.fields["pitch"]), int(self.fields["state_count"])
        rows = record_at(memory, address + self.fields["matrix"], (float, (pitch, pitch)))
        self.covariance = rows[:count, :count]
        self.values = self.fields["units"]["values"]
        # Indexes `values` in the order of the covariance.
        self.states = self.fields["part_of"][:count], self.fields["role_of"][:count]


def bank_filters(memory):
    bank = memory[Bank]
    return [FilterView(memory, address) for address in bank.filters[: bank.count]]
