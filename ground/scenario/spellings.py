"""Units as data sheets spell them, rewritten as Pint reads them."""

import re
from collections.abc import Callable, Iterator

_SIGNS = str.maketrans(
    {
        **dict.fromkeys("\N{MASCULINE ORDINAL INDICATOR}\N{RING ABOVE}", "°"),
        **dict.fromkeys("\N{DOT OPERATOR}\N{BULLET OPERATOR}\N{BULLET}", "·"),
        "\N{MULTIPLICATION SIGN}": "·",
        **dict.fromkeys("\N{HYPHEN}\N{NON-BREAKING HYPHEN}\N{EN DASH}", "-"),
        **dict.fromkeys("\N{DIVISION SLASH}\N{FRACTION SLASH}", "/"),
        **dict.fromkeys("\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}", "'"),
        **dict.fromkeys("\N{DOUBLE PRIME}\N{RIGHT DOUBLE QUOTATION MARK}", '"'),
    }
)
SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_SIGMA = "(?:\N{GREEK SMALL LETTER SIGMA}|sigma)"
_LETTER = r"[^\W\d]"
_UNDER_ROOT = "s|sec|second|min|h|hr|hour|hz"

# In order: remarks, powers, roots, names, and last the signs that join them.
_REWRITES: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+": lambda found: "^" + found[0].translate(SUPERSCRIPTS),
    rf"[ ,_-]+\(?(?:rms|RMS|1[ -]?{_SIGMA})\)?$": "",
    r" ?/ ?(?:LSB|digit|count)$": "",
    r"^1 ?/": "/",
    r" ?(?:\*\*|\^) ?": "^",
    r"\^?(-?)(?:½|1/2\b)|\^\((-?)(?:½|1/2)\)": r"^\1\g<2>0.5",
    r"\^\((-?\d(?:\.5)?)\)": r"^\1",
    rf"(?<={_LETTER})(-?\d)(?![\d.])": r"^\1",
    rf"(?i)(?:√|sqrt|root|rt)[ -]?(?:\( ?({_UNDER_ROOT}) ?\)|({_UNDER_ROOT})\b)": r" \1\2^0.5",
    r"(?i)\barc[ -]?(sec|min)(?:ond|ute)?s?\b": lambda found: f"arc{found[1].lower()}",
    r"\"|''|\basec\b": "arcsec",
    r"'|\bamin\b": "arcmin",
    r"\b[µμu]as\b": "uarcsec",
    r"\b([mµμu]?)(?i:dps)\b": r"(\1deg/s)",
    r"\b(?i:dph)\b": "(deg/h)",
    r"\b(?i:revs?)\b|\br(?= ?/ ?(?:min|s))": "revolution",
    r"\b(?i:(k?)hz)\b": lambda found: f"{found[1].lower()}Hz",
    r"\bK(?=(?:g|m)\b)": "k",
    r"\b(?:(?i:k?rpm|deg|degrees?|sec|hr)|RPS|Min|Rad)\b": lambda found: found[0].lower(),
    r"\blbm\b": "pound",
    # Pint reads "Nm" as a yarn count, and "Nms" as its plural.
    r"\b([nmµμuk]?N)[.-]?([cm]?m)(sec|s|)\b": r"\1 \2 \3",
    r"\b(k?g)([cm]?m)(?=\^2)": r"\1 \2",
    r"\b(ozf?|lbf?)(in|ft)\b|\b(in|ft)(ozf?|lbf?)\b": r"\1\3 \2\4",
    r"\.(?!\d)|(?<!\^)-(?=\D)": " ",
    r"\*": "·",
    r" +(?=\^)": "",
}

# What a data sheet may mean instead. Each changes the dimension, so at most one reading fits a key.
_OTHER_READINGS = (
    # An ounce or a pound of force, and likewise a gram on an arm: "oz-in", "kg-cm".
    (r"\b(oz|lb)s?\b|\b(k?g)(?=[ ·]+[cm]?m\b)", r"\1\2f"),
    # All that follows the stroke divides: "deg/s√Hz".
    (r"^([^/]*)/([^/]*)$", r"\1/(\2)"),
    # Per unit of speed: "N m/rad/s".
    (r"/([^/]+/[^/]+)$", r"/(\1)"),
    (r"(?i)^(?:sps|fps|(?:samples|frames|updates)/s(?:ec)?)$", "Hz"),
)

_NOT_A_SCALE = "is logarithmic or has an offset; give a plain number, or one in a linear unit"
_REFUSALS = {
    r"\b(?:dB\w*|db|DB|decibel\w*|Np|nepers?|oct|octaves?|decades?)\b": _NOT_A_SCALE,
    r"° ?[CF]\b|[℃℉]|\bdeg ?[CF]\b": _NOT_A_SCALE,
    # Pint's is a tenth of the gunner's, which is itself not quite a milliradian.
    r"\bmils?\b": "is ambiguous; write mrad for an angle, or mm for a length",
    rf"[2-9][ -]?{_SIGMA}|.\b(?:p-p|pp|pk-pk)\b": (
        "is not a unit alone; noise is given as one sigma, so scale the figure and drop the remark"
    ),
    r"^(?:LSB|counts?|digits?) ?/": "is a sensitivity; give its inverse, the size of one count",
}


def refusal(written: str) -> str | None:
    """Why a spelling that a data sheet may hold must not be read as a factor."""
    plain = written.translate(_SIGNS)
    return next((cause for pattern, cause in _REFUSALS.items() if re.search(pattern, plain)), None)


def readings(written: str) -> Iterator[str]:
    """What the spelling may mean, the literal reading first."""
    spelling = written.translate(_SIGNS)
    for pattern, replacement in _REWRITES.items():
        spelling = re.sub(pattern, replacement, spelling)
    yield (spelling := " ".join(spelling.split()))
    for pattern, replacement in _OTHER_READINGS:
        if (other := re.sub(pattern, replacement, spelling)) != spelling:
            yield other
