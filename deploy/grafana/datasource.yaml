apiVersion: 1
datasources:
  - name: Skerry
    type: influxdb
    access: proxy
    url: http://127.0.0.1:8086
    isDefault: true
    user: grafana
    jsonData: {dbName: skerry, httpMode: GET}
    secureJsonData: {password: $INFLUX_READ_PASSWORD}
