# The gateway, a broker, InfluxDB and Grafana on one Linux computer. All of them listen on 127.0.0.1 only.
# Beside this file go site/site.yaml, mosquitto/passwords and .env; docs/deploy.md has the steps.
x-service: &service
  restart: unless-stopped
  network_mode: host
  logging: {driver: local}
  security_opt: ["no-new-privileges:true"]

services:
  skerry:
    <<: *service
    build: {context: .., dockerfile: deploy/Dockerfile}
    init: true
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 45s
    environment:
      SKERRY_MQTT_PASSWORD: ${SKERRY_MQTT_PASSWORD:?}
      SKERRY_INFLUX_TOKEN: skerry:${INFLUX_WRITE_PASSWORD:?}
    tmpfs: [/tmp]
    volumes: ["./site:/etc/skerry:ro", "state:/var/lib/skerry"]
    # devices: [/dev/ttyUSB0]

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2
    command: [mosquitto, -c, /etc/mosquitto/skerry.conf]
    volumes: ["./mosquitto:/etc/mosquitto:ro"]

  influxdb:
    <<: *service
    image: influxdb:1.8
    environment:
      INFLUXDB_HTTP_BIND_ADDRESS: 127.0.0.1:8086
      INFLUXDB_BIND_ADDRESS: 127.0.0.1:8088
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_DB: skerry
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?}
      INFLUXDB_WRITE_USER: skerry
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUX_WRITE_PASSWORD:?}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUX_READ_PASSWORD:?}
    volumes: ["influxdb:/var/lib/influxdb"]

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    environment:
      GF_SERVER_HTTP_ADDR: 127.0.0.1
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      INFLUX_READ_PASSWORD: ${INFLUX_READ_PASSWORD:?}
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/skerry.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/skerry.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/skerry.json:ro
      - grafana:/var/lib/grafana

volumes:
  state:
  influxdb:
  grafana:
