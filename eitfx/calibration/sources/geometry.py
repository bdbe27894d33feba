"""The outline and the electrodes are not quite as described, or have moved since the reference."""

from collections.abc import Callable
from dataclasses import replace

from eitfx.base.arrays import Floats
from eitfx.calibration.sources.source import Body, Source
from eitfx.forward.shape import shape_jacobian
from eitfx.geometry.domain import Domain
from eitfx.geometry.motion import Modes, fill_modes, outline_modes, slide_modes


def _moving(name: str, motion: Callable[[Domain], Modes], advice: str, most: float) -> Source[Body]:
    def effect(body: Body) -> Floats | None:
        if name not in body.modes:
            return None
        domain, modes, shape = body.model.domain, body.modes[name], body.shape
        sigma = body.sigma * shape.uneven * shape.trim
        return shape_jacobian(
            domain, body.system, body.potentials, sigma, body.z, modes, shape.points
        )

    return Source(name, effect, advice, most, on_reference=True, motion=motion)


# Beyond these sizes a body is another one, and should be described as such.
OUTLINE = _moving(
    "outline", outline_modes, "Measure the body's outline, and keep it from changing.", most=0.1
)
POSITIONS = _moving(
    "electrode positions", slide_modes, "Measure where each electrode is, and fix it there.", 0.05
)
# One ring sees a deeper liquid as a conductive middle. Its change since a reference would take
# an object there for itself, and is left to the outline, whose many modes share one size.
FILL_LEVEL = replace(
    _moving("fill level", fill_modes, "Measure how deep the liquid is.", most=0.1), on_change=False
)
