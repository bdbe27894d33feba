"""Units of current and voltage. Text arrives in lower case; nobody measures in megavolts."""

import re
from collections.abc import Sequence

from eitfx.base.errors import InputError
from eitfx.formats.measurements.sheets import Row

QUANTITIES = {"current": "a|amps?|amperes?", "voltage": "v|volts?"}
_PREFIXES = {"": 1, "k": 1e3, "m": 1e-3, "μ": 1e-6, "u": 1e-6, "n": 1e-9}
_PREFIXES |= {"milli": 1e-3, "micro": 1e-6}


def factor(quantity: str, unit: str, place: str) -> float:
    """What takes values in ``unit`` to A or V."""
    if quantity not in QUANTITIES or not unit:
        return 1.0
    match = re.fullmatch(rf"({'|'.join(_PREFIXES)})(?:{QUANTITIES[quantity]})", unit)
    if not match:
        known = "A, mA or µA" if quantity == "current" else "V, mV or µV"
        raise InputError(f"{place}: '{unit}' is not a unit of {quantity}; use {known}")
    return _PREFIXES[match[1]]


def in_title(quantity: str, title: Sequence[Row]) -> str:
    """The unit that a title states, as in "voltages in mV". An amount such as "2 mA" does not."""
    if quantity not in QUANTITIES:
        return ""
    pattern = rf"(?:^|[\[(/_]|\bin |: ?|[a-z] )([mμun]{QUANTITIES[quantity][0]})\b"
    found = {u for row in title for cell in row.cells for u in re.findall(pattern, cell)}
    if len(found) > 1:
        raise InputError(f"the title gives the {quantity} several units; put them in the header")
    return found.pop() if found else ""
