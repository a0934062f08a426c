"""Importing this loads a server's code and kernels, so that processes forked afterwards start at once."""

from importlib import import_module

from scheduler.warmup import warm_up

for _module in ("eossim.cli", "scheduler.service.process", "benchmarks.common", "benchmarks.lifetime.ordeal"):
    import_module(_module)
warm_up()
