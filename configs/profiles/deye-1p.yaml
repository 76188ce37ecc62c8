format: 1
description: >-
  Deye and Sunsynk single-phase hybrid inverters. They have no power setpoint, so by default they are only read. The
  part battery-limits also sets the charge current, which is kept in flash and so changes only a few times a day.
source: >-
  kellerza/sunsynk (single_phase.py), StephanJoubert/home_assistant_solarman and davidrapan/ha-solarman
  (deye_hybrid.yaml), and Lewa-Reka/esphome-deye-inverter
one_source: >-
  The voltages, the inverter's state, the charge current, the fourth string, the grid's state, the kinds of inverter
  and the ratio at 54. What its flash stands is assumed.
modbus: {write_function: 16}
raw:
  kind: {address: 0, optional: true, if_missing: 0}
  ac_ratio: {address: 54, map: {1: 1, 10: 10, other: 1}, optional: true, if_missing: 1, typical: 1}  # 10 in larger models
identity: kind not in [2, 0x200, 4, 0x400, 5, 0x500, 6, 7, 8, 0x600, 0x601]  # a string, micro or three-phase inverter
parts:
  load:
    points:
      power_kw: {address: 178, type: int16, scale: 0.001, adjust: power_kw * ac_ratio}
      voltage_v: {address: 154, scale: 0.1}
  pv:
    raw:
      strings_w: {address: 186, count: 3}
      fourth_w: {address: 189, optional: true, if_missing: 0, typical: 0}
    points:
      power_kw: {value: (sum(strings_w) + fourth_w) / 1000}
  grid:
    points:
      power_kw: {address: 169, type: int16, scale: 0.001, adjust: power_kw * ac_ratio}
      connected: {address: 194, mask: 0xFFFF}
  battery:
    points: &readings
      soc: {address: 184, scale: 0.01}
      power_kw: {address: 190, type: int16, scale: 0.001}
      fault: {address: 59, map: {2: 0, 4: 1, other: 0}}
  battery-limits:
    parameters:
      max_charge_amps: null  # the most that the battery may be given; the limit goes back to this
    raw:
      volts: {address: 183, scale: 0.01, typical: 52}
    points:
      <<: *readings
      charge_limit_kw:
        storage: persistent
        lifetime_writes: 10000
        write:
          address: 210
          value: max_charge_amps if charge_limit_kw >= rated_kw else min(1000 * charge_limit_kw // volts, max_charge_amps)
          read_back: true
