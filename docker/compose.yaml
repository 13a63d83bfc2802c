# The service, and the Python master on SCIP, which solves one instance and exits:
#
#     docker compose -f docker/compose.yaml up --build --exit-code-from master
#
# docs/deployment.md lists the variables.
services:
  copocut:
    image: copocut
    build:
      context: ..
      args: [RUST_IMAGE, RUNTIME_IMAGE]
    environment:
      # The port is published on loopback alone. A token that is set is required all the same.
      - COPOCUT_NO_TOKEN=true
      - COPOCUT_ALLOW_HOST=copocut
      - COPOCUT_TOKEN
      - COPOCUT_WORKERS
      - COPOCUT_MEMORY_BUDGET
      - COPOCUT_LOG=${COPOCUT_LOG:-warn}
    ports: ["127.0.0.1:${PORT:-8080}:8080"]
    volumes: ["data:/data"]
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 15s

  master:
    image: copocut-master
    build:
      context: ..
      dockerfile: docker/master.Dockerfile
      args: [PYTHON_IMAGE]
    command: ["${INSTANCE:-pooling.json}", "--gap", "${GAP:-1e-5}"]
    environment: [COPOCUT_TOKEN, "COPOCUT_URL=http://copocut:8080"]
    volumes: ["${INSTANCES:-../examples}:/instances:ro"]
    cap_drop: [ALL]
    init: true
    depends_on:
      copocut: {condition: service_healthy}

volumes:
  data:
