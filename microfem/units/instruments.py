"""The units on pumps, gauges and drawings that are no product of named units."""

import re
from enum import Enum


class Datum(Enum):
    """What a unit says beside its size. Its value is the reason why most keys refuse it."""

    NONE = ""
    VACUUM = (
        "is an absolute pressure, which only a port's own `pressure` or a list of those may be. "
        "Here it could also be a difference, so give it in a plain or a gauge unit"
    )
    STANDARD_GAS = (
        "is a flow of gas at standard conditions, which only a port's own `flow_rate` or a list of "
        "those may be. Its volume depends on the fluid, so give the volume here"
    )


_FLOWS = {
    "ccm ccpm mlpm": "mL/min",
    "cch ccph mlph": "mL/h",
    "ccs mlps": "mL/s",
    "ulpm": "uL/min",
    "ulph": "uL/h",
    "ulps": "uL/s",
    "lpm": "L/min",
    "lph": "L/h",
    "lps": "L/s",
    "cmh": "m^3/h",
    "cfm": "foot^3/min",
    "cfh": "foot^3/h",
    "usgpm": "gallon/min",
    "usgph": "gallon/h",
    "igpm ukgpm": "imperial_gallon/min",
    "igph ukgph": "imperial_gallon/h",
}
_STANDARD_FLOWS = {
    "sccm nccm smlpm sml/min scc/min nml/min mln/min ncm3/min": "mL/min",
    "sccs scc/s": "mL/s",
    "slm slpm sl/min ln/min": "L/min",
    "slph sl/h ln/h": "L/h",
}
_PRESSURES = {
    "kg/cm2 kg/cm^2 ksc": "kgf/cm^2",
    "inwc inwg inaq iwc": "inH2O",
    "cmwc cmaq": "cmH2O",
    "mmwc mmwg mmaq": "mmH2O",
}
_AMBIGUOUS_FLOWS = {
    r"(?i:gp[mh])": "a US gallon is 3.785 L, and an imperial one 4.546 L. Write USgpm or UKgpm",
    r"(?i:nlp[mh])": "it may be nanolitres, or normal litres of gas. Write nL/min or slm",
    r"Nm\^?3/.*": "it may be nanometres, or normal cubic metres of gas. Write it in slm",
    r"(?i:scf[mh])": "its standard temperature may be 60, 68 or 70 F. Write it in slm, or in cfm",
    r"(?i:mils?/.*)": "a mil is a thousandth of an inch, though it is said for a mL. Write mL",
}
_SCALE = r"(?P<unit>psi|m?bar|[hkM]?Pa|m?torr|atm|(?:mm|in)Hg|(?:mm|cm|in)H2O|kgf?/cm\^?2)"
_MARK = r"(?P<mark>g|gauge|gage|rel|d|diff|a|abs|absolute|v|vac|vacuum)"
_MARKED = re.compile(rf"(?i){_SCALE}[-_ ,]*[(\[]?{_MARK}\.?[)\]]?")


def flow_unit(unit: str) -> tuple[str, Datum]:
    """Spell a flow rate's unit as a volume over a time, or raise ValueError."""
    for pattern, reason in _AMBIGUOUS_FLOWS.items():
        if re.fullmatch(pattern, unit.replace(" ", "")):
            raise ValueError(f"is ambiguous: {reason}")
    if standard := _find(unit, _STANDARD_FLOWS):
        return standard, Datum.STANDARD_GAS
    # Syringe pumps shorten a minute, and a hospital's write mc for micro.
    unit = re.sub(r"(?i)(?<=[lc])\s*/\s*mn?$", "/min", re.sub(r"(?i)^mcl\b", "uL", unit))
    return _find(unit, _FLOWS) or unit, Datum.NONE


NORMAL_LITRES = (
    "is ambiguous: for a gas, NL and Nl may be normal litres or nanolitres. Write slm or sL/h for "
    "normal litres, or nL/min for nanolitres."
)


def may_be_normal_litres(text: str) -> bool:
    """Tell whether a flow rate is in NL or Nl, which on a gas's flow meter are no nanolitres."""
    return bool(re.search(r"(?<![A-Za-z])N[Ll](?![A-Za-z])", text))


def pressure_unit(unit: str) -> tuple[str, Datum]:
    """Take the mark of a gauge, differential or absolute pressure off its unit."""
    datum = Datum.NONE
    if marked := _MARKED.fullmatch(re.sub(r"(?i)\b(mm|cm|in) (?=h)", r"\1", unit)):
        unit, mark = marked["unit"], marked["mark"][0].lower()
        if mark == "v":
            raise ValueError(
                "is ambiguous: a vacuum may be read down from the atmosphere, or up from nothing. "
                "Give it as a negative pressure, or as an absolute one such as psia"
            )
        datum = Datum.VACUUM if mark == "a" else datum
    return _find(unit, _PRESSURES) or unit, datum


def length_unit(unit: str) -> tuple[str, Datum]:
    marks = {"u": "um", '"': "inch", "\u201d": "inch", "''": "inch", "\u2032\u2032": "inch"}
    return marks.get(unit, unit), Datum.NONE


def _find(unit: str, table: dict[str, str]) -> str | None:
    word = re.sub(r"[ .]", "", unit.lower())
    return next((plain for names, plain in table.items() if word in names.split()), None)
