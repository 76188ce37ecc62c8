# An island that runs on two diesel sets, and wants to know how much PV and battery to add. Every figure is assumed.
format: 1                         # the version of this layout
name: A diesel island             # for reports and the operator's page
notes: The load and the weather are synthetic, generated from a survey and not measured.  # shown with every result
location:
  latitude: -8.5                  # south is negative
  longitude: 179.2                # west is negative
  timezone: Pacific/Funafuti      # the clock of your data files, and of every result
currency: USD                     # only a label

# What is paid, and for how long. All money is at today's prices.
economics:
  years: 20
  discount_rate: 0.06             # 6% a year, after inflation

# What a fleet must achieve. Without this, unserved energy is only priced, and may be the cheapest choice.
limits:
  max_unserved_fraction: 0.0005   # 0.05% of a year's demand
  firm_capacity: peak             # the sets alone can carry the peak; n-1 also allows for the loss of one

load:
  series: {file: synthetic-year.csv, column: load_kw}  # your meter's export goes here
  unserved_cost_per_kwh: 5        # the harm of a kWh that is not supplied: well above any cost of making it
  tariff_per_kwh: 0.55            # what customers pay

# Each asset is a number of equal units, under a name of your choice. Ratings and costs are for one unit.
assets:
  pv:
    type: pv
    units: {min: 0, max: 30}      # a range: `size` chooses the number
    unit_kw: 10
    weather: {file: synthetic-year.csv, ghi: ghi, temp_air: temp_air}  # an EPW or PVGIS download needs only `file`
    tilt_degrees: 15
    cost: {capital: 14000, om_per_year: 200, life_years: 25}           # om is operation and maintenance
  battery:
    type: battery
    units: {min: 0, max: 16}
    unit_kwh: 40
    unit_kw: 20                   # its inverter, charging or discharging
    soc_min: 0.15                 # the lowest state of charge
    cost:
      capital: 22000
      om_per_year: 200
      life_years: 15
      life_cycles: 5000           # it is replaced when either life runs out
  diesel:
    type: generator
    units: 2                      # a plain number: there is nothing to choose
    existing: {units: 2, age_years: 6}  # already paid for
    unit_kw: 40
    min_load: 0.3                 # a running set gives at least 12 kW
    start_seconds: 45             # from the start signal to carrying load
    start_cost: 1                 # wear and fuel, for each start
    fuel_price_per_litre: 1.7
    idle_litres_per_hour_per_kw: 0.04  # a set at 30 kW burns 0.04 × 40 + 0.26 × 30 = 9.4 litres an hour
    litres_per_kwh: 0.26
    cost: {capital: 20000, life_years: 20, life_hours: 20000, om_per_hour: 0.8}

# How the plant is run. These are the defaults, so the section may be left out.
control:
  step_minutes: 60
  horizon_hours: 48
  reserve: {load: 0.25, pv: 0.8}  # what is running must cover 25% more demand while a cloud takes 80% of the sun

# The equipment to talk to. `size` does not need this section, and `drill` uses it if it is there.
# These addresses are this computer's, for `skerry emulate`. On site, put in the devices' own.
gateway:
  id: diesel-island
  mode: shadow                    # decide and record, but send nothing; auto takes control
  http: {host: 127.0.0.1, port: 8080}  # the operator's page
  devices:                        # one for the load, and one for each asset, under the same name
    load:
      profile: eastron-sdm630     # a profile knows a make's registers; `skerry profiles` lists them
      modbus: {host: 127.0.0.1, port: 1502, unit: 1}
    pv:
      profile: sunspec
      modbus: {host: 127.0.0.1, port: 1502, unit: 2}
    battery:                      # with no profile, list the registers from the device's manual
      modbus: {host: 127.0.0.1, port: 1502, unit: 3}
      points:
        soc: {address: 0, type: uint16, scale: 0.001}              # 1000 in the register is full
        power_kw: {address: 1, type: int16, scale: 0.1}            # positive while it discharges
        max_charge_kw: {address: 2, type: uint16, scale: 0.1}      # what its BMS allows now
        max_discharge_kw: {address: 3, type: uint16, scale: 0.1}
        charge_limit_kw: {address: 10, type: uint16, scale: 0.1}   # Skerry writes this one
    set1:                         # each set has a device of its own, so that a fault names the set
      asset: diesel
      profile: dse-gencomm
      modbus: {host: 127.0.0.1, port: 1502, unit: 10}
    set2:
      asset: diesel
      profile: dse-gencomm
      modbus: {host: 127.0.0.1, port: 1502, unit: 11}
