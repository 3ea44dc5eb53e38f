"""What a name in a file says about a port."""

import re
from functools import lru_cache
from typing import Literal

type Role = Literal["inlet", "outlet"]

_ANYWHERE: dict[Role, str] = {
    "inlet": r"inlet|inflow|einlass|\u5165\u53e3",
    "outlet": r"outlet|outflow|auslass|\u51fa\u53e3",
}
_WORDS: dict[Role, str] = {
    "inlet": r"in ?let|in ?flow|input|inport|feed|supply|source|entry|entrance|entr[e\u00e9]e"
    r"|entrada|eingang|zulauf",
    "outlet": r"out ?let|out ?flow|output|outport|exit|drain|waste|sink|effluent|discharge|vent"
    r"|collect(ion|or)?|sortie|salida|ausgang|ablauf",
}
_SHORT: dict[Role, str] = {"inlet": "in", "outlet": "out"}
_NO_PORT = re.compile(r"\b(cut|lay|fan|keep|knock|zoom) (in|out)\b|\bin (.?m|microns?|inch(es)?)\b")
_INCHES = re.compile(r"(?i)^\W*\d[\d.]* ?in\b")


@lru_cache(4096)
def roles_in(name: str) -> frozenset[Role]:
    """Find the roles that a name speaks of, as "Outlet 2", "oilIn" and "WASTE_A" do.

    "In" and "out" count only in a name of a word or two, since notes are full of them.
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).casefold()
    words = re.findall(r"[^\W\d_]+", spaced)
    text = " ".join(words)
    is_short = sum(len(word) > 1 for word in words) <= 2
    is_short = is_short and not (_NO_PORT.search(text) or _INCHES.search(name))
    return frozenset(
        role
        for role, short in _SHORT.items()
        if re.search(rf"{_ANYWHERE[role]}|\b({_WORDS[role]})s?\b", text)
        or (is_short and short in words)
    )


def role_of(name: str) -> Role | None:
    """Find the one role that a name gives. "Inlets and outlets" gives none."""
    roles = roles_in(name)
    return next(iter(roles)) if len(roles) == 1 else None
