# One party's daemon. Name the service that is yours: docker compose up --detach aggregator
name: xyz

x-daemon: &daemon
  image: xyz
  pull_policy: build
  build:
    context: ../..
    dockerfile: deploy/docker/Dockerfile
  restart: unless-stopped
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ulimits:
    core: 0
    nofile: 65536
  logging:
    driver: local

services:
  aggregator:
    <<: *daemon
    profiles: [aggregator]
    command: [aggregator, --config, aggregator.toml]
    volumes: ["aggregator:/var/lib/xyz"]
    # A container's own loopback cannot be published, so the host's stands in for it.
    ports: ["7400:7400", "7401:7401", "127.0.0.1:7402:7402"]
    environment:
      XYZ_AGGREGATOR_METRICS_LISTEN: 0.0.0.0:7402
      XYZ_AGGREGATOR_LOG__FORMAT: json
    healthcheck:
      # Docker keeps a check's output, and this one holds exact counts.
      test: xyz status --epochs 0 >/dev/null
      interval: 30s
      timeout: 30s

  coordinator:
    <<: *daemon
    profiles: [coordinator]
    command: [coordinator, --config, coordinator.toml]
    volumes: ["coordinator:/var/lib/xyz"]
    ports: ["7410:7410", "127.0.0.1:7411:7411", "127.0.0.1:7412:7412"]
    environment:
      XYZ_COORDINATOR_WEB_LISTEN: 0.0.0.0:7411
      XYZ_COORDINATOR_METRICS_LISTEN: 0.0.0.0:7412
      XYZ_COORDINATOR_LOG__FORMAT: json

  relay:
    <<: *daemon
    profiles: [relay]
    command: [relay, --config, relay.toml]
    volumes: ["relay:/var/lib/xyz"]
    ports: ["7420:7420", "127.0.0.1:7422:7422"]
    environment:
      XYZ_RELAY_METRICS_LISTEN: 0.0.0.0:7422
      XYZ_RELAY_LOG__FORMAT: json

volumes:
  aggregator:
  coordinator:
  relay:
