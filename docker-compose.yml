# raflag on a one-node MongoDB replica set. Only raflag's port is published, and
# only to this host. For a token: docker compose exec raflag raflag token
services:
  raflag:
    build:
      context: .
      args:
        GO_IMAGE: ${GO_IMAGE:-golang:1.26}
        RUN_IMAGE: ${RUN_IMAGE:-gcr.io/distroless/static-debian12}
    environment:
      RAFLAG_MONGO_URI: mongodb://mongo:27017/raflag?replicaSet=rs0
      RAFLAG_DEMO: ${RAFLAG_DEMO:-true}
      RAFLAG_BASE_URL: http://127.0.0.1:${RAFLAG_PORT:-8080}
    ports:
      - 127.0.0.1:${RAFLAG_PORT:-8080}:8080
    volumes:
      - key:/data
    networks: [default, database]
    depends_on:
      mongo:
        condition: service_healthy
    healthcheck:
      test: [CMD, raflag, ready]
      interval: 5s
      timeout: 6s
      start_period: 15s
    stop_grace_period: 25s
    restart: unless-stopped

  mongo:
    # MongoDB 8 does not run on Linux 6.19 to 7.0.13 (SERVER-121912). If it has
    # written this volume already, keep to it with MONGO_IMAGE=mongo:8.0.
    image: ${MONGO_IMAGE:-mongo:7.0}
    # The limit is how long a killed server's open transaction can hold its records.
    command: [mongod, --replSet, rs0, --bind_ip_all, --setParameter, transactionLifetimeLimitSeconds=10]
    volumes:
      - database:/data/db
    networks: [database]
    healthcheck:
      # The first check initiates the set; it is healthy once it takes writes.
      test:
        - CMD
        - mongosh
        - --quiet
        - --eval
        - >-
          const hello = db.hello();
          if (!hello.setName) rs.initiate({_id: "rs0", members: [{_id: 0, host: "mongo:27017"}]});
          quit(hello.isWritablePrimary ? 0 : 1);
      interval: 3s
      timeout: 10s
      retries: 20
    restart: unless-stopped

networks:
  database:
    internal: true

volumes:
  key:
  database:
