"""The flight process with its loop untouched. Its last word adds when tick 0 was due."""

from typing import Any

from fsw.executive.process import FlightProcess
from fsw.executive.service import main


class TimedFlight(FlightProcess):
    def _result(self) -> dict[str, Any]:
        return super()._result() | {"epoch_ns": self._pacer and self._pacer._epoch_ns}


if __name__ == "__main__":
    main(TimedFlight)
