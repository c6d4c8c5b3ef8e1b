# NOT RUN: this file has never been given to a Docker engine.
# A PNC and four agents, a container each, on the virtual clock. In this folder:
#   beamslot keys example:blocked-room
#   docker compose up --build
# The results land in ./runs/blocked-room. Each container sees its own key and no other.

x-beamslot: &beamslot
  build: { context: ../.., dockerfile: deploy/docker/Dockerfile }
  init: true

services:
  pnc:
    <<: *beamslot
    command: pnc example:blocked-room --listen=tcp://*:5560 --key=/key --out=blocked-room
    volumes: ["./keys/pnc.key:/key:ro", "./runs:/work"]
  laptop:
    <<: *beamslot
    command: agent laptop --pnc=tcp://pnc:5560 --key=/key
    volumes: ["./keys/node-laptop.key:/key:ro"]
  tv:
    <<: *beamslot
    command: agent tv --pnc=tcp://pnc:5560 --key=/key
    volumes: ["./keys/node-tv.key:/key:ro"]
  shelf:
    <<: *beamslot
    command: agent shelf --pnc=tcp://pnc:5560 --key=/key
    volumes: ["./keys/node-shelf.key:/key:ro"]
  desk:
    <<: *beamslot
    command: agent desk --pnc=tcp://pnc:5560 --key=/key
    volumes: ["./keys/node-desk.key:/key:ro"]
