"""Bayesian electrical impedance tomography with FEniCSx and quasi-Monte Carlo.

The names in ``__all__`` are the public interface, and stay. Every subpackage, and every name that
starts with an underscore, is private and may change.
"""

from eitfx.base import startup as _startup  # before anything that is slow to load

__version__ = _startup.VERSION

if not _startup.is_the_program():  # which loads only what its command needs
    from eitfx.public import *  # noqa: F403
    from eitfx.public import __all__ as __all__
