format: 1
description: >-
  Deye and Sunsynk three-phase hybrid inverters. They have no power setpoint, so by default they are only read. The
  part battery-limits also sets the charge current, which is kept in flash and so changes only a few times a day.
source: >-
  kellerza/sunsynk (three_phase_common.py), StephanJoubert/home_assistant_solarman (deye_sg04lp3.yaml),
  davidrapan/ha-solarman (deye_p3.yaml) and evcc (deye-hybrid-3p.yaml)
one_source: >-
  The voltages, the inverter's state, the charge current, the grid's state, the kinds of inverter and the count of
  strings. What its flash stands is assumed.
modbus: {write_function: 16}
parameters:
  high_voltage: false  # true if it has a high-voltage battery and does not say so itself
  over_32_kw: false  # true to read the high words of the load and the grid, which older firmware lacks
raw:
  kind: {address: 0, optional: true, if_missing: 0, typical: 5}
  ratio: {value: "10 if high_voltage or kind in [6, 7, 8, 0x600, 0x601] else 1"}  # these count in tens of watts
identity: kind not in [2, 0x200, 4, 0x400, 3, 0x300, 0x103, 0x104]  # a string, micro or single-phase inverter
parts:
  load:
    raw:
      low: {address: 653}
      high: {address: 659, type: int16, optional: true}
    points:
      power_kw: &wide {value: "(high * 65536 + low if over_32_kw else signed(low, 16)) / 1000"}
      voltage_v: {address: 644, scale: 0.1}
  pv:
    raw:
      strings: {address: 672, count: 4}
      trackers: {address: 22, optional: true, if_missing: 0, typical: 0x0403}  # their count is in bits 8 to 11
      more: {address: 727, count: 4, optional: true, typical: 0}  # in a smaller model, these hold other things
      fifth_and_sixth: {value: "more[0] + more[1] if bits(trackers, 8, 4) > 4 else 0"}
      seventh_and_eighth: {value: "more[2] + more[3] if bits(trackers, 8, 4) > 6 else 0"}
    points:
      power_kw: {value: (sum(strings) + fifth_and_sixth + seventh_and_eighth) * ratio / 1000}
  grid:
    raw:
      low: {address: 625}
      high: {address: 690, type: int16, optional: true}
    points:
      power_kw: *wide
      connected: {address: 552, mask: 0x04}
  battery:
    raw: &banks
      first: {address: 590, type: int16}
      second: {address: 595, type: int16, optional: true, if_missing: 0, typical: 0}
    points: &readings
      soc: {address: 588, scale: 0.01}
      power_kw: {value: (first + second) * ratio / 1000}
      fault: {address: 500, map: {2: 0, 4: 1, other: 0}}
  battery-limits:
    parameters:
      max_charge_amps: null  # the most that the battery may be given; the limit goes back to this
    raw:
      <<: *banks
      volts: {address: 587, scale: 0.01, typical: 52}  # a tenth of a high-voltage battery's
    points:
      <<: *readings
      charge_limit_kw:
        storage: persistent
        lifetime_writes: 10000
        write:
          address: 108
          value: max_charge_amps if charge_limit_kw >= rated_kw else min(1000 * charge_limit_kw // (volts * ratio), max_charge_amps)
          read_back: true
