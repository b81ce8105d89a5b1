"""Finds a protocol's driver or stand-in: ours, or one that another package has registered."""

import importlib
from importlib.metadata import entry_points
from typing import Any

from hil.drivers.interface import Driver

ENTRY_POINT_GROUP = "polhode.drivers"
BUILT_IN = {
    "native": "Native",
    "nsp": "Nsp",
    "odrive": "Odrive",
    "vesc": "Vesc",
    "moteus": "Moteus",
}


def driver_class(protocol: str) -> type[Driver]:
    if protocol in BUILT_IN:
        module = importlib.import_module(f"hil.drivers.{protocol}")
        found: type[Driver] = getattr(module, f"{BUILT_IN[protocol]}Driver")
        return found
    others = entry_points(group=ENTRY_POINT_GROUP)
    if protocol not in others.names:
        names = ", ".join([*BUILT_IN, *sorted(others.names)])
        raise ValueError(f"no driver for '{protocol}'; there are {names}")
    try:
        found = others[protocol].load()
    except Exception as error:  # it is somebody else's code
        raise ValueError(f"the driver for '{protocol}' does not load: {error!r}") from error
    if not (isinstance(found, type) and issubclass(found, Driver)):
        raise ValueError(f"the driver for '{protocol}' is not a subclass of Driver")
    return found


def standin_class(protocol: str) -> Any:
    if protocol not in BUILT_IN:
        raise ValueError(f"no stand-in for '{protocol}'; there are {', '.join(BUILT_IN)}")
    return getattr(
        importlib.import_module(f"hil.standins.{protocol}"), f"{BUILT_IN[protocol]}Device"
    )
