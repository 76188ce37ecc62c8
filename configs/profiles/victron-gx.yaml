format: 1
description: >-
  A Victron system, through its GX device's Modbus TCP. One address serves the load, the PV, the battery and a grid.
  A set on the AC input is loaded through the input current limit, which needs "Overruled by remote" in the
  inverters, and that input set to Generator on the GX. A Multi RS is not covered. The GX lists its unit
  numbers under Settings, Services, Modbus TCP.
source: victronenergy/dbus_modbustcp (attributes.csv), evcc (victron-energy.yaml) and Victron's GX manual
one_source: >-
  The load, the BMS's limits, and all of the inverters' unit. No source says whether the input limit is kept in
  flash; it is taken to be in RAM. The wide registers of PV on the set's input are taken to follow the others,
  and a shunt that has no charge reading is taken to count no amp-hours.
modbus: {unit: 100}
parameters:
  vebus_unit: 227  # the inverters
raw:
  load_w: {address: 817, count: 3}
  dc_pv_w: {address: 850}
  dc_pv_amps: {address: 851, type: int16, scale: 0.1, typical: 0}
  dc_volts: {address: 840, scale: 0.1, typical: 52}
  dc_pv_overflows: {value: "max(round((dc_pv_amps * dc_volts - dc_pv_w) / 65536), 0)"}
  # By phase: on the output, on the grid's input and on the set's. An idle inverter draws a few watts.
  ac_pv_w: {address: 808, type: int16, count: 9}
  wide_ac_pv_w: {address: 884, type: int32, count: 9, optional: true}  # only in newer firmware
  pv_w: {value: "dc_pv_w + 65536 * dc_pv_overflows + (sum(wide_ac_pv_w) if known(wide_ac_pv_w[0]) else sum(ac_pv_w))"}
  source: {address: 826}  # 1 grid, 2 set, 3 shore, 240 none
parts:
  load:
    points:
      power_kw: {value: sum(load_w) / 1000}
      voltage_v:
        unit: "{vebus_unit}"
        address: 15
        scale: 0.1
        optional: true
        requires:
          known(voltage_v): &no-inverter no VE.Bus inverter is at vebus_unit; check that number. A Multi RS is not covered
  pv:  # the system curtails it by itself
    points:
      power_kw: {value: pv_w / 1000}
  grid:
    raw:
      grid_w: {address: 820, type: int16, count: 3}
      wide_grid_w: {address: 908, type: int32, count: 3, optional: true}
    points:
      power_kw: {value: "(sum(wide_grid_w) if known(wide_grid_w[0]) else sum(grid_w)) / 1000"}
      connected: {value: "source in [1, 3]"}
  battery-read-only:
    parameters: &bms
      battery_unit: 225  # the BMS or the battery monitor
    raw: &battery-raw
      volts: {address: 840, scale: 0.1, missing: 0, typical: 52}  # whatever is invalid reads as 0
      amps: {address: 841, type: int16, scale: 0.1}  # the register of watts overflows at 32 kW
      bms_volts: {unit: "{battery_unit}", address: 305, scale: 0.1, optional: true, typical: 56}
      charge_amps: {unit: "{battery_unit}", address: 307, scale: 0.1, optional: true}
      discharge_amps: {unit: "{battery_unit}", address: 308, scale: 0.1, optional: true}
      has_bms: {value: bms_volts or charge_amps or discharge_amps}  # with none, all three read as 0
      state: {unit: "{vebus_unit}", address: 31, optional: true}
      monitor_percent: {unit: "{battery_unit}", address: 266, scale: 0.1, optional: true}
      inverter_percent: {unit: "{vebus_unit}", address: 30, scale: 0.1, optional: true}
      drawn_ah: {address: 845, scale: 0.1}
      flat:  # what tells a charge of 0 from no reading
        value: 0 < monitor_percent < 1 or 0 < inverter_percent < 1 or drawn_ah or has_bms and not discharge_amps
    points: &battery-points
      soc: {address: 843, scale: 0.01, adjust: soc if soc or flat else null}
      power_kw: {value: -volts * amps / 1000, min: -1000}  # solar chargers may pass the inverters' rating
      max_charge_kw:
        value: charge_amps * volts / 1000 if has_bms else rated_kw
        requires: &bms-answers
          known(has_bms): no BMS or monitor is at battery_unit; check that number, or remove this point if there is none
      max_discharge_kw: {value: discharge_amps * volts / 1000 if has_bms else rated_kw, requires: *bms-answers}
      fault: {value: state == 2, requires: {known(fault): *no-inverter}}
  battery:
    parameters:
      <<: *bms
      max_input_amps: null  # what the set may give on each phase; the limit goes back to this
      min_input_amps: 1  # never 0, which passes the whole load to the set
      phases: 3
      input_volts: 230
    raw:
      <<: *battery-raw
      source: {typical: 2}
      inputs: {address: 2711, count: 2, optional: true, typical: [2, 0]}  # what is on each, as in source
      active: {unit: "{vebus_unit}", address: 29, optional: true}
      input_amps: {unit: "{vebus_unit}", address: 22, type: int16, scale: 0.1, optional: true}
      reaches_set:  # the one register of the limit is the active input's, which may be a grid's
        value: >-
          source not in [1, 3] if not known(inputs[0]) else
          inputs[active] == 2 if active < 2 else 1 not in inputs and 3 not in inputs
    points:
      <<: *battery-points
      charge_limit_kw:  # the input carries the load and the charge, less the sun
        requires:
          known(state): *no-inverter
          2 in inputs: no AC input is set to Generator on the GX; set the one that the set feeds, or use battery-read-only
        write:
          when: reaches_set
          unit: "{vebus_unit}"
          address: 22
          type: int16
          scale: 0.1
          value: >-
            max_input_amps if source == 240 else
            min(max((1000 * charge_limit_kw + sum(load_w) - pv_w) / (phases * input_volts),
            min_input_amps), max_input_amps)
          # The GX acknowledges a limit that the inverter refuses. The inverter raises a low one to its minimum.
          read_back: abs(input_amps - sent) < 0.5 or sent < input_amps < max_input_amps
    release: {when: reaches_set, unit: "{vebus_unit}", address: 22, type: int16, scale: 0.1, value: max_input_amps}
