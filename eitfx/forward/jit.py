"""Compiling forms and the C kernel on first use, safely when several processes try at once."""

import fcntl
import functools
import os
import platform
import shlex
import subprocess
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cffi
from dolfinx import fem

from eitfx.base.arrays import fingerprint
from eitfx.base.errors import SolverError
from eitfx.base.files import atomically, cache_folder

_SOURCE = Path(__file__).with_name("kernel.c")
# No -ffast-math: a failed factorisation must come back as NaN.
_FLAGS = ("-O2", "-fno-math-errno", "-ffp-contract=fast", "-fPIC", "-shared")
ffi = cffi.FFI()
ffi.cdef(_SOURCE.read_text().split("/* interface */")[1])


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system frees this lock when its holder dies, so a killed compilation blocks nobody."""
    lock = os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        with suppress(OSError):  # some cluster file systems have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
    finally:
        os.close(lock)


def compile_form(form: Any) -> Any:
    """`dolfinx.fem.form` for a form or blocks of forms, cached in `cache_folder`."""
    folder = cache_folder()
    # Each form is assembled only a few times, so compiling fast matters more than running fast.
    options = {"cache_dir": folder, "cffi_extra_compile_args": ["-O0", "-g0"], "timeout": 300}
    try:
        Path(os.environ.get("XDG_CONFIG_HOME", "~/.config"), "ffcx").expanduser().stat()
    except (PermissionError, NotADirectoryError):
        # FFCx and DOLFINx look for options there, and allow only for their being absent.
        os.environ["XDG_CONFIG_HOME"] = str(folder)
    except FileNotFoundError:
        pass
    with _locked(folder):
        # FFCx would wait for ever on the source that a killed compilation left.
        for source in folder.glob("libffcx_*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        try:
            return fem.form(form, jit_options=options)
        except cffi.VerificationError:
            raise SolverError(
                "FFCx could not compile the finite element forms; install a C compiler and the "
                "Python headers (Debian: apt-get install gcc python3-dev)"
            ) from None


def _processor() -> str:
    with suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
        return "".join(line for line in lines if line.startswith(("model", "flags", "Features")))
    return platform.platform() + platform.processor()


@functools.cache
def kernel() -> Any:
    """The compiled ``kernel.c``, or a string that says why there is none."""
    try:
        folder = cache_folder()
        library = folder / f"kernel-{fingerprint(_SOURCE.read_text(), _FLAGS, _processor())}.so"
        compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
        native = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"
        with _locked(folder):
            if not library.exists():
                with atomically(library) as scratch:
                    command = [
                        *shlex.split(compiler),
                        *_FLAGS,
                        native,
                        str(_SOURCE),
                        "-o",
                        str(scratch),
                    ]
                    subprocess.run([*command, "-lm"], check=True, capture_output=True)
        return ffi.dlopen(str(library))
    except subprocess.CalledProcessError:
        return f"the C compiler '{compiler}' failed"
    except OSError as error:
        return str(error)
