"""Public objects as thin fronts: what other packages need of them, and users must not see."""

from typing import Protocol


class Front[T](Protocol):
    """An object that keeps a plainly named internal one."""

    @property
    def _inner(self) -> T: ...


def behind[T](front: Front[T]) -> T:
    """The internal object of a public one."""
    return front._inner  # noqa: SLF001 (the one way in)
