# Replicas that share one store behind HAProxy, and the Python master, which shards its rounds over them:
#
#     docker compose -f docker/replicas.yaml up --build --detach proxy
#     docker compose -f docker/replicas.yaml run --rm master
#
# docs/deployment.md lists the variables.
services:
  replica:
    image: copocut
    build:
      context: ..
      args: [RUST_IMAGE, RUNTIME_IMAGE]
    environment:
      # The port is published on loopback alone. A token that is set is required all the same.
      - COPOCUT_NO_TOKEN=true
      - COPOCUT_ALLOW_HOST=proxy
      - COPOCUT_TOKEN
      - COPOCUT_WORKERS
      - COPOCUT_MEMORY_BUDGET
      - COPOCUT_LOG
    volumes: ["data:/data"]
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 15s
    restart: unless-stopped
    deploy:
      replicas: ${REPLICAS:-2}

  proxy:
    image: ${HAPROXY_IMAGE:-haproxy:3.2}
    environment: [REPLICAS_HOST=replica]
    ports: ["127.0.0.1:${PORT:-8080}:8080"]
    volumes: ["./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    cap_drop: [ALL]
    restart: unless-stopped
    depends_on:
      replica: {condition: service_healthy}

  master:
    image: copocut-master
    build:
      context: ..
      dockerfile: docker/master.Dockerfile
      args: [PYTHON_IMAGE]
    command: ["${INSTANCE:-pooling.json}", "--gap", "${GAP:-1e-5}", "--shards", "${SHARDS:-8}"]
    environment: [COPOCUT_TOKEN, "COPOCUT_URL=http://proxy:8080"]
    volumes: ["${INSTANCES:-../examples}:/instances:ro"]
    cap_drop: [ALL]
    init: true

volumes:
  data:
