# A scheduler, a paced simulator and the example feed: docker compose -f docker/compose.yaml up --build
name: eossim

x-eossim: &eossim
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  networks: [private]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-client: &client
  <<: *eossim
  depends_on:
    scheduler:
      condition: service_healthy
  healthcheck:
    disable: true  # the image's check is for a scheduler

services:
  scheduler:
    <<: *eossim
    # --insecure is sound only while the network is internal and no port is published. Otherwise use keys.
    command: [eossim, serve, --bind, "tcp://0.0.0.0:5555", --state, /var/lib/eossim, --insecure]
    volumes: ["state:/var/lib/eossim"]
    restart: unless-stopped

  simulator:
    <<: *client
    command:
      [eossim, run, quickstart, --connect, "tcp://scheduler:5555", --mission, default, --speed, "300", --out, /results]
    volumes: ["results:/results"]

  feed:
    <<: *client
    command: [python, /opt/examples/feed.py, "tcp://scheduler:5555"]
    # On a second `up` it can meet the last run's mission before the simulator has replaced it.
    restart: "on-failure:10"

networks:
  private:
    internal: true

volumes:
  state:
  results:
