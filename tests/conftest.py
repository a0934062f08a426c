from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_sessionstart(session):
    """Compile once, before any workers or child processes would each do it."""
    if not hasattr(session.config, "workerinput"):
        from scheduler.warmup import warm_up

        warm_up()
