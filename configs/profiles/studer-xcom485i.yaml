format: 1
description: >-
  Studer Xtenders, VarioTracks and VarioStrings, through an Xcom-485i. Each has its own unit number, so list several
  as members, and add the DIP switches' offset to each. The part battery-input-limit also loads a set, through the
  copy of the input limit in RAM; the one in flash stands only 1,000 writes, and is never written.
source: studer-innotec/xcom485i and openHAB's Studer binding
one_source: All of it. None gives the sign of the battery's power, so compare that with the display.
modbus: {baud: 9600, parity: even, write_function: 16, max_registers: 2}
parts:
  load:  # one Xtender: units 11 to 19
    modbus: {unit: 11}
    points:
      power_kw: {table: input, address: 272, type: float32}
      voltage_v: {table: input, address: 42, type: float32}
  pv:  # one VarioTrack: units 21 on
    modbus: {unit: 21}
    points:
      power_kw: {table: input, address: 8, type: float32}
  pv-variostring:  # units 41 on
    modbus: {unit: 41}
    points:
      power_kw: {table: input, address: 20, type: float32}
  battery:  # the battery monitor
    modbus: {unit: 61}
    parameters: &sign
      charging_sign: 1  # -1 if its power reads negative while it charges
    points: &readings
      soc: {table: input, address: 4, type: float32, scale: 0.01}
      power_kw: {table: input, address: 6, type: float32, scale: "{-0.001 * charging_sign}"}
  battery-input-limit:
    modbus: {unit: "{61 + dip_offset}"}
    parameters:
      <<: *sign
      max_input_amps: null  # what the set may give to each Xtender, up to 50; the limit goes back to this
      xtenders: 1
      input_volts: 230
      dip_offset: 0
    raw:
      input_kw: {unit: "{11 + dip_offset}", table: input, address: 274, type: float32}
      limit_amps: {unit: "{11 + dip_offset}", table: input, address: 34, type: float32}  # the one in force
    points:
      <<: *readings
      charge_limit_kw:  # what each takes now, and its share of the change in charge
        write:
          unit: "{10 + dip_offset}"  # every Xtender
          address: 6014
          type: float32
          value: min(max(round(1000 * (input_kw + (charge_limit_kw + power_kw) / xtenders) / input_volts), 2), max_input_amps)
          read_back: limit_amps < sent + 1 or input_kw <= 0
    release: {unit: "{10 + dip_offset}", address: 6014, type: float32, value: max_input_amps}
