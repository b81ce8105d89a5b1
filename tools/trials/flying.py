"""Fly a craft's cases, and keep of each what the scoring needs as one row of plain data."""

import math
import time
from typing import Any

import polhode
from tools.trials.cases import Case, cases_of
from tools.trials.craft import Document
from tools.trials.generator import generate
from tools.trials.thrusters import CAPTURE_M, STATION_M

Row = dict[str, Any]
_KEPT = (
    *("error", "mode", "settling_time_s", "final_error_deg", "faults", "detections"),
    *("false_detections", "suspects", "excluded", "healthy_excluded"),
)
_ENDING = ("error", "mode", "final_error_deg", "position_error_m")


def case_name(kind: str, number: int, case: Case) -> str:
    return f"{kind}-{number}/{case.fault}/{case.plan}"


def _position_error_m(document: Document, result: polhode.Result) -> float | None:
    """The miss at capture, or the distance from the station. None if there is neither."""
    if "approach" in document or "position" not in document["initial"]:
        miss_m: float | None = result.summary.get("lateral_offset_m")
        return miss_m if result.summary.get("reached") else None
    truth = result.channel("truth")
    position_m = [truth[f"{axis}_m"][-1] for axis in "xyz"]
    return math.dist(position_m, document["initial"]["position"])


def _fly(document: Document) -> Row:
    """Gains are cached on disk by belief, so only a craft's first run designs them."""
    try:
        scenario = polhode.build(document | {"recording": {"period": 10, "inputs": False}})
        result = polhode.run(scenario)
    except polhode.InputError as error:
        return {"refused": str(error)}
    except Exception as error:  # a crash is a finding, and must not lose the other runs
        return {"error": f"{type(error).__name__}: {error}"}
    kept = {key: result.summary[key] for key in _KEPT}
    return kept | {"position_error_m": _position_error_m(document, result)}


def _position_tolerance_m(document: Document) -> float | None:
    if "approach" in document:
        return CAPTURE_M
    return STATION_M if "position" in document["initial"] else None


def fly_craft(seed: int, only: str, kind: str, number: int) -> list[Row]:
    craft, rows = generate(seed, kind, number), []
    for case in cases_of(craft):
        if only not in (name := case_name(kind, number, case)):
            continue
        document, began_s = case.document, time.process_time()
        row = {
            "case": name,
            "seed": seed,
            "kind": kind,
            "craft": number,
            "fault": case.fault,
            "plan": case.plan,
            "effects": craft.effects,
            "facts": craft.facts,
            "can_settle": case.can_settle,
            "duration_s": document["duration"],
            "tolerance_deg": math.degrees(document["requirements"]["tolerance"]),
            "position_tolerance_m": _position_tolerance_m(document),
            **_fly(document),
        }
        if "faults" in document and "refused" not in row:
            passive = _fly(document | {"diagnosis": {"accommodate": False}})
            row["unaccommodated"] = {k: passive[k] for k in ("refused", *_ENDING) if k in passive}
        rows.append(row | {"cpu_s": round(time.process_time() - began_s, 3)})
    return rows
