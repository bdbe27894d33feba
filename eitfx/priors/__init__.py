"""Private. Maps from parameters to a conductivity per cell, a module a prior."""

from eitfx.base.lists import listed
from eitfx.priors.prior import Kind

# Add at the end: a study's keys follow this order, and so does the digest that results keep.
KINDS: tuple[Kind, ...] = listed(
    __name__,
    "sine:SINE",
    "matern:MATERN",
    "matern:SQUARED_EXPONENTIAL",
    "level_set:LEVEL_SET",
    "objects:OBJECTS",
    "auto:AUTO",
)
