# A coordinator and its workers on one machine. docs/deploy.md shows how to use it.
x-stipple: &stipple
  image: ${STIPPLE_IMAGE:-stipple:0.1.0}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-environment: &environment
  STIPPLE_TOKEN: ${STIPPLE_TOKEN:?make one with openssl rand -hex 32}
  STIPPLE_COORDINATOR: http://coordinator:7420
  STIPPLE_ALLOW: ${STIPPLE_ALLOW:-/data}

services:
  coordinator:
    <<: *stipple
    command: [coordinator, --listen, "0.0.0.0:7420", --state, /state]
    environment:
      <<: *environment
      STIPPLE_LEASE_SECONDS: ${STIPPLE_LEASE_SECONDS:-20}
    volumes:
      - ${STIPPLE_DATA:?name the folder of rasters and results}:/data
      - state:/state
    healthcheck:
      test: [CMD, stipple, status]
      interval: 30s
    mem_limit: 1g
    stop_grace_period: 30s
    restart: unless-stopped

  worker:
    <<: *stipple
    command: [worker]
    environment: *environment
    volumes:
      - ${STIPPLE_DATA}:/data:ro
    depends_on: [coordinator]
    scale: 2
    # A worker starts a thread for each whole CPU of this.
    cpus: ${STIPPLE_WORKER_CPUS:-2}
    mem_limit: ${STIPPLE_WORKER_MEMORY:-1536m}
    stop_grace_period: 30s
    restart: unless-stopped

  # For one command at a time: docker compose run --rm client status
  client:
    <<: *stipple
    profiles: [client]
    environment: *environment
    volumes:
      - ${STIPPLE_DATA}:/data

volumes:
  state:
