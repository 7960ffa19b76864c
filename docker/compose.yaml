# A broker, a learner and any number of simulated actors:
#   docker compose -f docker/compose.yaml up --build --scale actor=8
name: stride

x-stride: &stride
  build: { context: .., dockerfile: docker/Dockerfile }
  depends_on: [broker]
  restart: on-failure
  stop_grace_period: 30s
  environment:
    STRIDE_BROKER: tcp://broker:1883
    STRIDE_TASK: ${STRIDE_TASK:-pendulum}
    STRIDE_METHOD: ${STRIDE_METHOD:-fpmd-m}
    STRIDE_STEPS: ${STRIDE_STEPS:-100000}

services:
  broker:
    image: eclipse-mosquitto:2.0.22
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"] # for `stride topic --broker localhost`
    volumes: ["./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro"]

  learner:
    <<: *stride
    command: [launch, /etc/stride/learner.toml]
    volumes: ["run:/data"]
    # On a GPU:
    # build: { context: .., dockerfile: docker/Dockerfile.cuda }
    # gpus: all

  actor:
    <<: *stride
    command: [launch, /etc/stride/actor.toml]
    volumes: ["spools:/data"] # each spools under its own host name
    deploy: { replicas: 4 }

volumes:
  run:
  spools:
