# Three replicas behind HAProxy, with TLS and a token. See docs/deploy.md.
#
#   export ORACLE_TOKEN=$(openssl rand -hex 32)
#   docker compose -f deploy/compose.yaml run --rm approximator
name: succinct-pareto

x-image: &image
  image: succinct-pareto
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

volumes:
  secrets:    # The certificate and its key, for the replicas and the proxy.
  authority:  # The certificate alone, for clients.
  results:

services:
  # Makes a self-signed certificate, once. HAProxy looks for the key of FILE in FILE.key.
  certificate:
    <<: *image
    entrypoint:
      - sh
      - -ec
      - |
        cd /secrets/
        [ -f server.pem ] || openssl req -x509 -newkey rsa:2048 -nodes -days 3650 -subj /CN=oracle \
          -addext subjectAltName=DNS:oracle,DNS:proxy,DNS:localhost,IP:127.0.0.1 \
          -keyout server.key -out server.pem
        ln -sf server.key server.pem.key
        cp server.pem /authority/ca.pem
    volumes: ["secrets:/secrets", "authority:/authority"]

  oracle:
    <<: *image
    command:
      - /problem/model.lp
      - --workers=2
      - --tls-cert=/secrets/server.pem
      - --tls-key=/secrets/server.key
    environment:
      ORACLE_SERVER_TOKEN: ${ORACLE_TOKEN:?set ORACLE_TOKEN to a secret}
    volumes:
      - ../examples/depots.lp:/problem/model.lp:ro
      - secrets:/secrets:ro
    depends_on:
      certificate:
        condition: service_completed_successfully
    deploy:
      replicas: 3
    healthcheck:
      # The port opens once the problem is loaded.
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 50051), 3)"]
      interval: 5s
      start_period: 10m
    stop_grace_period: 30s
    restart: unless-stopped

  proxy:
    image: haproxy:2.6-alpine
    user: "10001:10001"  # The owner of the key.
    environment:
      ORACLE_WORKERS: "2"
      ORACLE_TLS_CA: /secrets/server.pem
      ORACLE_PROXY_CERT: /secrets/server.pem
    volumes:
      - ./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
      - secrets:/secrets:ro
    ports:
      - 127.0.0.1:50051:50051
    depends_on:
      oracle:
        condition: service_healthy
    restart: unless-stopped

  approximator:
    <<: *image
    profiles: [client]
    entrypoint: [approximator]
    command:
      - run
      - --oracle=proxy:50051
      - --tls-ca=/authority/ca.pem
      # The proxy hides the replicas, so state their workers: 3 times 2.
      - --concurrency=6
      - --eps=1%
      - --out=/results/result.json
    environment:
      APPROXIMATOR_TOKEN: ${ORACLE_TOKEN:?set ORACLE_TOKEN to a secret}
    volumes: ["authority:/authority:ro", "results:/results"]
    depends_on: [proxy]
