"""Whether the reference is the background of the data, on this model."""

from eitfx.results.checks.check import Doubt, Facts, model_misses


def contradicts(facts: Facts) -> Doubt | None:
    reference = facts.problem.calibration.reference
    if reference is None or (factor := reference.contradiction) is None:
        return None
    return model_misses(
        f"the reference suggests a background {factor:.3g} times the stated one",
        "Leave out [prior] background, or check it, the currents and the units. In 2D it is the "
        "conductivity times the layer's thickness.",
    )


def missed(facts: Facts) -> Doubt | None:
    reference = facts.problem.calibration.reference
    if reference is None or not facts.problem.calibration.missed:
        return None
    return model_misses(
        f"the background alone misses the reference by {reference.miss:.0%} (it is "
        f"{reference.over_model:.3g} times the model's voltages)",
        "Check the geometry, the electrodes' order and the units. If the device has a gain for "
        "each reading, [errors] reading_gain = 1 gives a normalised difference.",
    )


def swapped(facts: Facts) -> Doubt | None:
    reference = facts.problem.calibration.reference
    if reference is None or not reference.swapped:
        return None
    return model_misses(
        "they look more like the background than the reference does", "Are the two swapped?"
    )
