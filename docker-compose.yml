# Kafka, the service, Prometheus and Grafana on one machine. See docs/deploy.md.

x-lasting: &lasting
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # It rotates its files, and the default driver does not.

x-build: &build
  context: .
  dockerfile: deploy/Dockerfile

services:
  kafka:
    <<: *lasting
    image: apache/kafka:4.4.0
    environment:
      CLUSTER_ID: cmVsaWVmc3RyZWFtLW9uZQ
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # With one copy, only a write that has reached the disk survives a power cut.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "4"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: "1"
    ports: ["127.0.0.1:9092:9092"]
    networks: [events]
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 1m
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 30s # Each check starts a JVM.
      timeout: 25s
      start_period: 2m

  # Gives Prometheus a viewer's token, the first time.
  setup:
    build: *build
    network_mode: none
    cap_drop: [ALL]
    entrypoint: [sh, -ec]
    command:
      - |
        cd /var/lib/relief-scrape
        if [ ! -s token ]; then
          relief token revoke prometheus 2>/dev/null || true
          relief token add prometheus --role viewer >token
        fi
    volumes: ["relief:/var/lib/relief", "scrape:/var/lib/relief-scrape"]
    healthcheck:
      disable: true

  # Its health check is the image's own.
  relief:
    <<: *lasting
    build: *build
    init: true
    environment:
      RELIEF_BROKER: kafka:19092
      RELIEF_WORKER_ID: relief
      RELIEF_ADVERTISE: http://relief:8000
      RELIEF_CLOCK: ${RELIEF_CLOCK:-wall}
    ports: ["127.0.0.1:8000:8000"]
    networks: [events, metrics]
    volumes:
      - relief:/var/lib/relief
      - type: bind
        source: ${INCIDENT:?set it to an incident folder, such as ./quake}
        target: /incident
        read_only: true
    stop_grace_period: 30s
    depends_on:
      kafka: {condition: service_healthy}
      setup: {condition: service_completed_successfully}

  prometheus:
    <<: *lasting
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --storage.tsdb.retention.size=2GB
    ports: ["127.0.0.1:9090:9090"]
    networks: [metrics]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - scrape:/var/lib/relief-scrape:ro
      - prometheus:/prometheus
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      start_period: 1m
    depends_on:
      setup: {condition: service_completed_successfully}

  grafana:
    <<: *lasting
    image: grafana/grafana:12.3.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it to a password for Grafana}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/reliefstream.json
      # It must start with no internet.
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    ports: ["127.0.0.1:3000:3000"]
    networks: [metrics]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      start_period: 2m
    depends_on:
      prometheus: {condition: service_healthy}

networks:
  events:
  metrics:

volumes:
  kafka:
  relief:
  scrape:
  prometheus:
  grafana:
