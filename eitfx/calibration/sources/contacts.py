"""Changes of the contact impedances since the reference, or from those that were stated."""

import numpy as np

from eitfx.calibration.plausibility import typical_impedance
from eitfx.calibration.sources.source import Body, Source


def loose_impedance(body: Body) -> float:
    """A rise of a contact impedance that is a fault. Its effect is then far from linear."""
    return 10 * typical_impedance(body.model) / float(np.median(body.sigma))


CONTACTS: Source[Body] = Source(
    "contacts",
    lambda body: None if body.contacts else body.by_contacts,
    "Clean the electrodes, and take the reference closer in time to the data.",
    limits=lambda body: (0.0, loose_impedance(body) + float(np.median(body.z))),
    excuses=False,  # or a loose electrode would pass for it
)
