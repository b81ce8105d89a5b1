"""The bench process, which also leaves a file of when each command arrived."""

import os
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.realtime.arrivals import FILE_VARIABLE, Stamps
from fsw.executive.service import main
from hil.process import BenchProcess


class StampingBench(BenchProcess):
    def run(self) -> None:
        self._stamps = Stamps(self._link.transport)
        with mock.patch.object(self._link.transport, "read", self._stamps.read):
            super().run()

    def _result(self) -> dict[str, Any]:
        np.save(os.environ[FILE_VARIABLE], self._stamps.arrivals())
        return super()._result()


if __name__ == "__main__":
    main(StampingBench)
