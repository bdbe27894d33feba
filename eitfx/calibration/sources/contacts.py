"""Changes of the contact impedances since the reference, or from those that were stated."""

import math

from eitfx.calibration.sources.source import Body, Source

CONTACTS: Source[Body] = Source(
    "contacts",
    lambda body: None if body.contacts else body.by_contacts,
    "Clean the electrodes, and take the reference closer in time to the data.",
    math.inf,
    excuses=False,  # or a loose electrode would pass for it
)
