# Build from the repository's root: docker build -f docker/Dockerfile -t eossim .

FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY scheduler scheduler
COPY eossim eossim
COPY scenarios scenarios
RUN python -m venv /opt/venv && /opt/venv/bin/pip install --no-cache-dir ".[sweep]"

FROM python:3.11-slim
COPY --from=build /opt/venv /opt/venv
COPY examples/feed.py /opt/examples/feed.py
ENV PATH=/opt/venv/bin:$PATH
ENV PYTHONUNBUFFERED=1
ENV EOSSIM_CACHE_DIR=/var/cache/eossim

# A new volume takes the owner of the folder that it covers.
RUN useradd --uid 10001 --create-home eossim \
    && install -d -o eossim -g eossim /var/cache/eossim /var/lib/eossim /results
USER 10001
WORKDIR /home/eossim

# numba's cache is specific to the CPU, so the folder stays writable: another kind of host compiles into it again.
RUN ["python", "-c", "from scheduler.warmup import warm_up; warm_up()"]

VOLUME /var/lib/eossim
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s \
    CMD ["eossim", "status", "--connect", "tcp://127.0.0.1:5555", "--timeout", "5"]

# Only the container itself can reach this. To listen further, choose keys or --insecure: see docs/docker.md.
CMD ["eossim", "serve", "--bind", "tcp://127.0.0.1:5555", "--state", "/var/lib/eossim"]
