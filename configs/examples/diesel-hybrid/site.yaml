# A village on PV, a Victron system and a Deep Sea set, with two groups of customers behind relays. Every figure is
# assumed. The addresses are this computer's, so that it can be rehearsed on a desk, in two terminals:
#   skerry emulate site.yaml --broker
#   skerry run site.yaml
# On site, put in the devices' own addresses, and run `skerry check site.yaml --live`.
format: 1
name: A diesel hybrid
notes: The load and the weather are synthetic, generated from a survey and not measured.
location: {latitude: -17.7, longitude: 177.1, timezone: Pacific/Fiji}
currency: USD
economics: {years: 20, discount_rate: 0.06}

load:
  series: {file: synthetic-year.csv, column: load_kw}
  unserved_cost_per_kwh: 5

assets:
  pv:  # on solar chargers
    type: pv
    units: 4  # or {min: 0, max: 10}, for `size` to choose
    unit_kw: 5
    weather: {file: synthetic-year.csv, ghi: ghi, temp_air: temp_air}
    dc_coupled_to: battery
    cost: {capital: 6000, om_per_year: 100, life_years: 25}
  battery:  # three inverters, one for each phase
    type: battery
    units: 1
    unit_kw: 12
    unit_kwh: 40
    soc_min: 0.15
    wear_cost_per_kwh: 0.04
    cost: {capital: 26000, om_per_year: 200, life_years: 12}
  diesel:
    type: generator
    units: 1
    unit_kw: 16
    min_load: 0.3
    start_cost: 1
    start_seconds: 60  # from the key to the inverters' taking its power
    fuel_price_per_litre: 1.6
    litres_per_kwh: 0.25
    idle_litres_per_hour_per_kw: 0.06
    cost: {capital: 12000, om_per_year: 800, life_years: 10}

demand_response:
  adlc:
    compensation_per_kwh: 2  # dearer than diesel, so that people are cut off only when supply is short
    max_hours_per_day: 2
    groups:
      north: {share: 0.2}
      south: {share: 0.2}

gateway:
  id: diesel-hybrid
  mqtt: {host: 127.0.0.1, port: 1883, commands: true}
  http: {host: 127.0.0.1, port: 8080}
  devices:
    load: &gx  # one GX device serves three of them
      profile: victron-gx
      modbus: {host: 127.0.0.1, port: 1502}
      parameters: {vebus_unit: 227, battery_unit: 225, max_input_amps: 21}  # 90% of the set, on each phase
    pv: *gx
    battery: *gx
    diesel:
      profile: dse-gencomm
      modbus: {host: 127.0.0.1, port: 1503, unit: 10}
      fuel_tank_litres: 200  # leave it out if the set's panel shows no fuel level
  relays:
    north: {profile: shelly-relay, parameters: {prefix: shelly-north}}
    south: {profile: tasmota-relay, parameters: {topic: tasmota-south}}
