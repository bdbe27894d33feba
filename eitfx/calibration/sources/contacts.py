"""Changes of the contact impedances since the reference, or from those that were stated."""

import numpy as np

from eitfx.calibration.plausibility import loose_impedance
from eitfx.calibration.sources.source import Body, Source


def _limits(body: Body) -> tuple[float, float]:
    return 0.0, loose_impedance(body.model, float(np.median(body.sigma))) + float(np.median(body.z))


CONTACTS: Source[Body] = Source(
    "contacts",
    lambda body: None if body.contacts else body.by_contacts,
    "Clean the electrodes, and take the reference closer in time to the data.",
    limits=_limits,
    excuses=False,  # or a loose electrode would pass for it
)
