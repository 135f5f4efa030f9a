# docker compose up: the status page at http://127.0.0.1:8066 and Grafana at http://127.0.0.1:3000.
# With --profile gpu, a BERT-PIN worker on a GPU joins in. Nothing here has a secret login, so
# every port is published on loopback only.
x-gridsieve: &gridsieve
  build: {context: ., dockerfile: deploy/Dockerfile}
  restart: unless-stopped
  stop_grace_period: 40s
  environment:
    GRIDSIEVE_BROKER: kafka:19092
  depends_on:
    kafka: {condition: service_healthy}

services:
  kafka:
    image: apache/kafka:4.1.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 10s
      timeout: 15s
      retries: 18

  gridsieve:
    <<: *gridsieve
    command: [run, --assets, /etc/gridsieve/assets.csv]  # which starts the role `reconcile` too
    volumes: &assets ["./deploy/assets:/etc/gridsieve:ro"]
    environment:
      GRIDSIEVE_BROKER: kafka:19092
      GRIDSIEVE_ALERTMANAGER_URL: http://alertmanager:9093
    ports: ["127.0.0.1:8066:8066"]

  feed:
    <<: *gridsieve
    command: [simulate, feed]
    healthcheck: {disable: true}

  sink:
    <<: *gridsieve
    command: [run, --roles, sink]
    environment:
      GRIDSIEVE_BROKER: kafka:19092
      GRIDSIEVE_SINK_URL: postgresql://gridsieve:gridsieve@postgres:5432/gridsieve

  postgres:
    image: postgres:17
    restart: unless-stopped
    ports: ["127.0.0.1:15432:5432"]  # clear of any PostgreSQL on the host
    environment:
      POSTGRES_USER: gridsieve
      POSTGRES_PASSWORD: gridsieve
    volumes: ["./deploy/postgres:/docker-entrypoint-initdb.d:ro"]

  inpaint-gpu:
    <<: *gridsieve
    profiles: [gpu]
    build: {context: ., dockerfile: deploy/Dockerfile, args: {TORCH: auto}}
    command: [run, --roles, inpaint, --assets, /etc/gridsieve/assets.csv]
    volumes: *assets
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: 1, capabilities: [gpu]}

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./deploy/alertmanager:/etc/alertmanager:ro"]

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus, postgres]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/gridsieve.json
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
