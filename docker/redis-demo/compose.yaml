# ringproxy over three Redis nodes, a fourth in reserve, and a load that prints its hit rate.
#
#   docker compose up --build
#
# Then add or remove redis-4 in conf/ringproxy.ini, and:
#
#   docker compose exec ringproxy ringproxy reload --wait

x-node: &node
  image: redis:7-alpine
  command: [redis-server, --save, "", --loglevel, warning]

services:
  redis-1: *node
  redis-2: *node
  redis-3: *node
  redis-4: *node

  ringproxy:
    build:
      context: ../..
      dockerfile: docker/Dockerfile
    depends_on: [redis-1, redis-2, redis-3, redis-4]
    ports:
      - 127.0.0.1:7379:7379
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
    command: [python3, /load.py, redis, "ringproxy:7379"]
    init: true
    user: nobody
    volumes:
      - ../load.py:/load.py:ro
    depends_on:
      ringproxy:
        condition: service_healthy

volumes:
  state:
