"""Private. The command line: arguments, processes, and how errors reach the terminal."""

import logging
import os
import signal
import sys
import traceback
from collections.abc import Sequence

from eitfx.base import startup
from eitfx.base.errors import InputError, SolverError
from eitfx.base.parallel import WORLD, all_ranks_arrive, log
from eitfx.cli.arguments import parser


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("WARNING: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def run() -> None:
    """The program. PETSc would answer these two signals with a page about debugging."""
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    status = main(sys.argv[1:])
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # all is said and done
    sys.exit(status)


def main(argv: Sequence[str]) -> int:
    """Exit status: 0 done, 2 bad input, 1 anything else."""
    arguments = parser().parse_args(argv)
    arguments.argv = argv
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.WARNING if arguments.quiet else logging.INFO)
    try:
        startup.loaded()
        arguments.command(arguments)
    except InputError as error:
        return _fail(str(error), 2)
    except SolverError as error:
        return _fail(str(error), 1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}; check the free space and permissions", 1)
    except MemoryError:
        return _fail("out of memory; use a coarser mesh, fewer terms or fewer processes (-j)", 1)
    except KeyboardInterrupt:
        return _fail(startup.INTERRUPTED, 1)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
    return 0


def _fail(message: str, status: int) -> int:
    if os.environ.get("EITFX_TRACEBACK"):
        traceback.print_exc()
    together = WORLD.size == 1 or all_ranks_arrive()
    if WORLD.rank == 0 or not together:
        print(f"eitfx: error: {' '.join(message.split())}", file=sys.stderr, flush=True)
    if not together:
        WORLD.Abort(status)
    return status
