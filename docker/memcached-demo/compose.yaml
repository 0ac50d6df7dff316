# ringproxy over three Memcached nodes, a fourth in reserve, and a load that prints its hit rate.
#
#   docker compose up --build
#
# Then add or remove memcached-4 in conf/ringproxy.ini, and:
#
#   docker compose exec ringproxy ringproxy reload --wait

x-node: &node
  image: memcached:1.6-alpine
  command: [memcached, --memory-limit=64]

services:
  memcached-1: *node
  memcached-2: *node
  memcached-3: *node
  memcached-4: *node

  ringproxy:
    build:
      context: ../..
      dockerfile: docker/Dockerfile
    depends_on: [memcached-1, memcached-2, memcached-3, memcached-4]
    ports:
      - 127.0.0.1:11311:11311
      - 127.0.0.1:7380:7380
    volumes:
      # The folder, since an editor replaces the file and a mounted file would stay the old one.
      - ./conf:/etc/ringproxy:ro
      - state:/var/lib/ringproxy
    read_only: true
    tmpfs: /tmp
    cap_drop: [ALL]
    stop_grace_period: 15s

  load:
    image: python:3-alpine
    command: [python3, /load.py, memcached, "ringproxy:11311"]
    init: true
    user: nobody
    volumes:
      - ../load.py:/load.py:ro
    depends_on:
      ringproxy:
        condition: service_healthy

volumes:
  state:
