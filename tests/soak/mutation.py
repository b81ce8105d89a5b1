"""Seeded damage to bytes, to text and to documents."""

import copy
import math

_TOKENS = [
    *(b"\0", b"\xff", b"\xff" * 8, b"\n", b"\r", b'"', b"'", b",", b";", b".", b"-", b"=", b" "),
    *(b"[", b"]", b"{", b"}", b"(", b"^", b"/", b"#", b":", b"0", b"9" * 30, b"e999", b"e-999"),
    *(b"nan", b"inf", b"\xc0", b"\xdb", b"\xef\xbb\xbf", "²٣µ".encode()),
]
ODD_VALUES = [
    *(0, -1, 1, 2, 17, 2**31, 2**63, -(2**63), 10**400, True, False, None),
    *(0.0, 5e-324, 1e-29, 1e-12, 0.5, -0.5, 1e12, 9e29, 1e308, math.inf, math.nan),
    *("", " ", "x", "1", "1 Hz", "5 rpm", "1e999 s", "\0", "wheel1", "link", "gyro", "x" * 5000),
    *([], [0], [0, 0, 0], [0, 0, 0, 0], [[]], [[0, 0, 0]] * 3, ["x"] * 3, [1] * 99, [{}]),
    *([1e-29] * 3, [9e29] * 3, {}, {"x": 1}),
]


def damaged(chance, data):
    """Never the same as `data`."""
    changed = bytearray(data)
    while changed == data:
        for _ in range(chance.choice((1, 1, 1, 2, 5))):
            at, length = chance.randrange(len(changed) + 1), chance.choice((0, 1, 1, 2, 9))
            how = chance.randrange(6)
            if how == 0 and at < len(changed):
                changed[at] ^= 1 << chance.randrange(8)
            elif how == 1:
                del changed[at:]
            else:
                start = chance.randrange(len(data) + 1)
                pieces = b"", chance.randbytes(length), chance.choice(_TOKENS), data[start:][:20]
                changed[at : at + length] = pieces[how % 4]
    return bytes(changed)


def damaged_text(chance, text):
    return damaged(chance, text.encode()).decode(errors="replace")


def _places(node, path=()):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, (*path, key)
        if isinstance(node[key], dict | list):
            yield from _places(node[key], (*path, key))


class _Twisted(dict):
    def __repr__(self):
        return self.change


def twisted(chance, document):
    """With one value, anywhere in it, replaced by an odd one or taken out."""
    document = copy.deepcopy(document)
    node, path = chance.choice(list(_places(document)))
    if chance.random() < 0.05:
        change = f"{path} taken out"
        del node[path[-1]]
    else:
        node[path[-1]] = copy.deepcopy(chance.choice(ODD_VALUES))
        change = f"{path} = {node[path[-1]]!r}"
    if isinstance(document, dict):
        document = _Twisted(document)
        document.change = change
    return document
