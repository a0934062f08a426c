"""The scheduler that a simulation starts for itself. It prints its endpoint, then serves until its input ends."""

import argparse
import logging
import sys

from scheduler.errors import InputError
from scheduler.service.process import configure_log, serve_until_signalled
from scheduler.service.server import Server
from scheduler.solvers.registry import load_solver

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--bind", required=True)
parser.add_argument("--algorithm", default="hybrid")
parser.add_argument("--solver-path")
arguments = parser.parse_args()
configure_log(logging.WARNING)
announce, sys.stdout = sys.stdout, sys.stderr  # a user's solver may print
try:
    server = Server(
        arguments.bind, solvers={arguments.algorithm: load_solver(arguments.algorithm, arguments.solver_path)}
    )
except InputError as error:
    print(error)
    sys.exit(2)
print(server.sockets.endpoint, file=announce, flush=True)
serve_until_signalled(server, follows_stdin=True)
