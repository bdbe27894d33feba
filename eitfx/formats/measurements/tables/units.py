"""Units. Text arrives in lower case; nobody measures in megavolts."""

import re
from collections.abc import Iterable

from eitfx.base.errors import InputError
from eitfx.formats.measurements.tables.sheets import Row

_SYMBOLS = {"current": "a|amps?|amp[eè]res?", "voltage": "v|volts?", "resistance": "ω|ohms?"}
_EXAMPLES = {"current": "A, mA or µA", "voltage": "V, mV or µV", "resistance": "Ohm or kOhm"}
_PREFIXES = {"": 1, "k": 1e3, "m": 1e-3, "μ": 1e-6, "u": 1e-6, "n": 1e-9}
_PREFIXES |= {"kilo": 1e3, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_PREFIX = "|".join(sorted(_PREFIXES, key=len, reverse=True))
_WORDS = {
    "current": "currents?|i",
    "voltage": "voltages?|potentials?|readings?|measurements?|[uv]",
    "resistance": "resistances?|impedances?|r",
}
QUANTITIES = tuple(_SYMBOLS)
UNIT = rf"(?:{_PREFIX})(?:{'|'.join(_SYMBOLS.values())})"


def factor(quantity: str, unit: str, place: object) -> float:
    """What takes values in ``unit`` to A, V or Ω."""
    if quantity not in QUANTITIES or not unit:
        return 1.0
    match = re.fullmatch(rf"({_PREFIX})[ -]?(?:{_SYMBOLS[quantity]})", unit)
    if not match:
        raise InputError(
            f"{place}: '{unit}' is not a unit of {quantity}; use {_EXAMPLES[quantity]}"
        )
    return _PREFIXES[match[1]]


def shown(unit: str) -> str:
    """As it is usually written."""
    return re.sub(r"^(.?)([avω])$", lambda m: m[1].replace("u", "μ") + m[2].upper(), unit)


def in_prose(quantity: str, prose: Iterable[Row]) -> tuple[str, Row] | None:
    """The unit that titles, footers or comments attach to the ``quantity``, and where.

    It is attached in "voltages in mV", "current (milliamperes)", "units: mA, mV" and "[mV]". It is
    not in an amount such as "2 mA", in a file's name, or in a word that only looks like one.
    """
    unit = rf"(?P<unit>(?:{_PREFIX})[ -]?(?:{_SYMBOLS[quantity]}))(?![\w/:=]|\.\w)"
    named = (
        rf"(?<![\w./\\-])(?:{_WORDS[quantity]}|values|data)(?: (?:values|data|are|is|given|all))*"
    )
    units = (
        rf"(?<![a-z])units?(?:_label)?(?: (?:of|for) \w+)?[\s:=,(\[]+(?:{UNIT}[\s,/;]+(?:and )?)?"
    )
    attached = rf"(?:{named}(?: in |_|\s*[:=,/(\[]\s*| (?=[mμun][av]\b))|{units}|\[|^(?=[mμu]v$))"
    found = {}
    for row in prose:
        text = " ".join(cell for cell in row.cells if cell).lstrip("#% ")
        for match in re.finditer(attached + unit, text):
            before, after = text[: match.start("unit")], text[match.end() :]
            # The article "a", and NA for "not available".
            if match["unit"] == "a" and re.match(
                rf" (?!and|{UNIT}\b|{_WORDS['voltage']})\w", after
            ):
                continue
            if match["unit"] == "na" and not before.endswith((" in ", "[", "(")):
                continue
            found[factor(quantity, match["unit"], row)] = match["unit"], row
    if len(found) > 1:
        where = " and ".join(f"{shown(unit)} in {row}" for unit, row in found.values())
        raise InputError(f"the {quantity} has several units, {where}; keep the right one")
    return next(iter(found.values()), None)


def agreed(
    quantity: str, headed: Iterable[str], prose: Iterable[Row], header: Row
) -> tuple[float, list[str]]:
    """The factor for columns that have no unit of their own, and notes on the units that count.

    ``headed`` has each column's own unit, or "" for none.
    """
    own, told = [*dict.fromkeys(headed)], in_prose(quantity, prose)
    factors = {unit: factor(quantity, unit, header) for unit in own if unit}
    if told is None:
        if "" in own and set(factors.values()) - {1}:
            raise InputError(f"{header}: only some {quantity}s have a unit; give it to all")
        converted = " and ".join(shown(unit) for unit, value in factors.items() if value != 1)
        return 1.0, [f"The {quantity}s are converted from {converted}."] * bool(converted)
    unit, row = told
    scale = factor(quantity, unit, row)
    if other := next((unit for unit, value in factors.items() if value != scale), None):
        raise InputError(
            f"{row} gives the {quantity} in {shown(unit)}, but {header} in {shown(other)}; "
            "keep the right one"
        )
    return scale, [f"The {quantity}s are taken to be in {shown(unit)}, as {row} says."]
