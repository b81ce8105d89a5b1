"""Annotated classes that describe NumPy records, so kernels and mypy see the same named fields.

A `Record` subclass is never instantiated. `new` gives a zeroed NumPy record with its layout, and
`block` gives the one-element array around it, which is the cheap way to hand it to a kernel.
"""

import functools
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, TypeVar, cast, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

MAX_WHEELS = 8
MAX_CMGS = 8
MAX_THRUSTERS = 16
MAX_GYROS = 6
MAX_TRACKERS = 3
DIRECTIONS = 4  # two sensors for each of two landmarks

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Bytes = NDArray[np.uint8]
# An index that is stored unsigned, so that compiled code need not allow for one that counts from an
# array's end.
Index = Annotated[int, np.uint16]
Stored3 = Annotated[Floats, 3]
Stored4 = Annotated[Floats, 4]
Stored3x3 = Annotated[Floats, (3, 3)]
PerWheel = Annotated[Floats, MAX_WHEELS]
PerCmg = Annotated[Floats, MAX_CMGS]
PerThruster = Annotated[Floats, MAX_THRUSTERS]
PerDirection = Annotated[Floats, DIRECTIONS]

_SCALARS: dict[Any, Any] = {
    float: np.float64,
    int: np.int64,
    bool: np.bool_,
    np.uint64: np.uint64,
    Floats: np.float64,
    Integers: np.int64,
    Bytes: np.uint8,
}


class Record:
    """`section` makes it a part of the parameter table; "" is the table's top level.

    `per` names the kind of device that its last field has an entry for. In a flight program that
    field is only as long as the craft needs, so a kernel goes by a count and not by its length.
    """

    layout: ClassVar[np.dtype[Any]]
    section: ClassVar[str | None]
    per: ClassVar[str]

    def __init_subclass__(cls, section: str | None = None, per: str = "") -> None:
        cls.section, cls.per = section, per
        fields = [(name, *_field(annotation)) for name, annotation in cls.__annotations__.items()]
        shadowed = [name for name, *_ in fields if hasattr(np.record, name)]
        if shadowed:
            raise TypeError(f"{cls.__name__}: NumPy's own attributes would hide {shadowed}")
        cls.layout = np.dtype(fields, align=True)


def _field(annotation: Any) -> tuple[Any, Any]:
    shape: Any = ()
    if annotation == Index:
        return np.uint16, shape
    if get_origin(annotation) is Annotated:
        annotation, *extras = get_args(annotation)
        shape = next((extra for extra in extras if isinstance(extra, int | tuple)), ())
    if get_origin(annotation) is list:
        (annotation,) = get_args(annotation)
    return _SCALARS.get(annotation) or annotation.layout, shape


@functools.cache
def sized_layout(kind: type[Record], length: int) -> np.dtype[Any]:
    if not kind.per:
        return kind.layout
    *fixed, last = kind.__annotations__
    fields = [(name, kind.layout[name]) for name in fixed]
    return np.dtype([*fields, (last, kind.layout[last].base, (length,))], align=True)


AnyRecord = TypeVar("AnyRecord", bound=Record)


def new_array(kind: type[AnyRecord], length: int) -> list[AnyRecord]:
    return cast(list[AnyRecord], np.zeros(length, np.dtype((np.record, kind.layout))))


def new(kind: type[AnyRecord]) -> AnyRecord:
    return new_array(kind, 1)[0]


def block(record: AnyRecord) -> list[AnyRecord]:
    """The array that holds a record made by `new`."""
    return cast(list[AnyRecord], cast(Any, record).base)


def build(kind: type[AnyRecord], plain: Mapping[str, Any]) -> AnyRecord:
    record = new(kind)
    fill(record, plain)
    return record


def to_plain(value: Any) -> Any:
    """A record as nested dictionaries, lists and numbers."""
    if value.dtype.names is None:
        return value.tolist()
    if value.ndim:
        return [to_plain(item) for item in value]
    return {name: to_plain(value[name]) for name in value.dtype.names}


def fill(record: Any, plain: Mapping[str, Any]) -> None:
    """The reverse of `to_plain`. What is not named, or lies past a list's end, is left as it is."""
    # Indexing a NumPy record runs Python code, and indexing its base class does not.
    field = functools.partial(np.void.__getitem__, record)
    for name, value in plain.items():
        if isinstance(value, dict):
            fill(field(name), value)
        elif not isinstance(value, list):
            record[name] = value
        elif value and isinstance(value[0], dict):
            items = field(name)
            for index, item in enumerate(value):
                fill(items[index], item)
        else:
            field(name)[: len(value)] = value
