format: 1
name: Test island
location:
  latitude: 21
  longitude: 90
  timezone: Asia/Dhaka
load:
  series:
    file: series.csv
    column: load
  unserved_cost_per_kwh: 2
assets:
  battery:
    type: battery
    units: 1
    unit_kw: 30
    unit_kwh: 60
    soc_min: 0.2
    soc_max: 0.9
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    soc_initial: 0.3
  diesel:
    type: generator
    units: 2
    unit_kw: 10
    fuel_price_per_litre: 1
    litres_per_kwh: 0.25
    start_seconds: 30
    min_load: 0.3
    start_cost: 1
control:
  step_minutes: 60
  horizon_hours: 24
gateway:
  id: test
  poll_seconds: 30
  flush_seconds: 0.2
  http:
    host: 127.0.0.1
    port: 49331
  devices:
    load:
      modbus:
        host: 127.0.0.1
        port: 45977
        unit: 1
        timeout_seconds: 0.3
      points:
        power_kw:
          address: 0
          type: int16
          scale: 0.01
    battery:
      modbus:
        host: 127.0.0.1
        port: 45977
        unit: 2
        timeout_seconds: 0.3
      points:
        soc:
          address: 0
          type: int16
          scale: 0.001
        power_kw:
          address: 1
          type: int16
          scale: 0.01
        setpoint_kw:
          address: 10
          type: int16
          scale: 0.01
    set1:
      modbus:
        host: 127.0.0.1
        port: 45977
        unit: 3
        timeout_seconds: 0.3
      points:
        power_kw:
          address: 0
          type: int16
          scale: 0.01
        setpoint_kw:
          address: 10
          type: int16
          scale: 0.01
      asset: diesel
    set2:
      modbus:
        host: 127.0.0.1
        port: 45977
        unit: 4
        timeout_seconds: 0.3
      points:
        power_kw:
          address: 0
          type: int16
          scale: 0.01
        setpoint_kw:
          address: 10
          type: int16
          scale: 0.01
      asset: diesel
  relays:
    north:
      profile: modbus-relay
      parameters:
        cuts_when_on: true
      modbus:
        host: 127.0.0.1
        port: 45977
        unit: 5
    south:
      profile: modbus-relay
      parameters:
        cuts_when_on: true
      modbus:
        host: 127.0.0.1
        port: 45977
        unit: 6
demand_response:
  adlc:
    compensation_per_kwh: 0.09
    max_hours_per_day: 2
    groups:
      north:
        share: 0.2
      south:
        share: 0.2
    min_minutes: 30
