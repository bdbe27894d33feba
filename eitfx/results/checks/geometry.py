"""Whether the body is the one that is described."""

from eitfx.results.checks.check import Doubt, Facts, model_misses

_FAR = 0.3  # of the radius: the fitted shape is then too far for the described one's sensitivities


def deep(facts: Facts) -> Doubt | None:
    c = facts.problem.calibration
    if c.depth is None or not c.too_deep:
        return None
    return model_misses(
        "a 2D layer does not describe a tank that is deeper than its electrodes, and the readings "
        f"suggest a depth of about {c.depth.depth:.2g}",
        'Describe it in 3D: as shape = "cylinder" with its height, or by [mesh] depth. With one '
        "ring of electrodes, add [prior] upright = true.",
    )


def deformed(facts: Facts) -> Doubt | None:
    if (moved := facts.problem.moved) < _FAR:
        return None
    return model_misses(
        f"its outline or electrodes would have to move by {moved:.0%} of the radius",
        "Check the geometry and the electrodes' order; body.png shows the fitted ones.",
    )
