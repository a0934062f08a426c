"""The scheduler that a simulation starts for itself. It prints its endpoint, then serves until its input ends.

Whatever a user's solver prints goes to standard output too, so that standard error holds only the scheduler's faults.
"""

import argparse
import io
import logging
import sys
import traceback

from scheduler.errors import InputError
from scheduler.garbage import collect_seldom
from scheduler.service.endpoints import ANNOUNCEMENT


def main() -> None:
    """Exits with 2 for bad input."""
    collect_seldom()
    from scheduler.service.process import serve_until_signalled
    from scheduler.service.server import Server
    from scheduler.solvers.registry import load_solver

    arguments = _arguments()
    assert isinstance(sys.stdout, io.TextIOWrapper)
    sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)
    faults = sys.stderr
    sys.stderr = sys.stdout
    sys.excepthook = lambda kind, error, trace: traceback.print_exception(error, file=faults)
    try:
        solvers = {arguments.algorithm: load_solver(arguments.algorithm, arguments.solver_path)}
        server = Server(arguments.bind, solvers=solvers, log_level=logging.WARNING, is_lockstep=arguments.lockstep)
    except InputError as error:
        print(error, file=faults)
        sys.exit(2)
    serve_until_signalled(server, lambda: print(f"{ANNOUNCEMENT}{server.sockets.endpoint}"), follows_stdin=True)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bind", required=True)
    parser.add_argument("--algorithm", default="hybrid")
    parser.add_argument("--solver-path")
    parser.add_argument("--lockstep", action="store_true", help="no client but the simulator will connect")
    return parser.parse_args()


main()
