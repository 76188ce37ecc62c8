format: 1
description: >-
  Huawei SUN2000 inverters with a LUNA battery and a power meter, beside a grid. The battery is told a forced charge
  or discharge, which ends by itself a few minutes after the last command. The PV is only read.
source: wlcrs/huawei-solar-lib (registers.py), wlcrs/huawei_solar (services.py) and evcc (huawei-sun2000-hybrid.yaml)
one_source: >-
  The inverter's AC power, the forced discharge power and the meter's state. No source says whether the forced
  powers wear its flash; they are taken to be in RAM, and battery-read-only writes nothing.
modbus: {settle_seconds: 1, pause_seconds: 0.05, timeout_seconds: 10}
refresh_seconds: 30
raw:
  export_w: {address: 37113, type: int32, missing: 0x7FFFFFFF}
  meter_online: {address: 37100, optional: true, typical: 1}
  off_grid: {address: 32003, type: uint32, mask: 1, optional: true, if_missing: 0}
parts:
  load:
    raw:
      inverter_w: {address: 32080, type: int32, missing: 0x7FFFFFFF}
    points:
      power_kw:
        value: (inverter_w - export_w) / 1000
        requires: &meter {meter_online or off_grid: its power meter is offline or is not fitted}
  pv:
    points:
      power_kw: {address: 32064, type: int32, scale: 0.001, missing: 0x7FFFFFFF}
  grid:
    points:
      power_kw: {value: -export_w / 1000, requires: *meter}
  battery-read-only:
    raw: &limits
      max_charge_w: {address: 37046, type: uint32, missing: 0xFFFFFFFF}
      max_discharge_w: {address: 37048, type: uint32, missing: 0xFFFFFFFF}
    points: &readings
      soc: {address: 37760, scale: 0.001, missing: 0xFFFF}
      power_kw: {address: 37765, type: int32, scale: -0.001, missing: 0x7FFFFFFF}
      max_charge_kw: {value: max_charge_w / 1000}
      max_discharge_kw: {value: max_discharge_w / 1000}
  battery:
    parameters:
      lapse_minutes: 2
    raw: *limits
    points:
      <<: *readings
      setpoint_kw:  # a forced discharge of 0 holds it still, where a stop would hand it back
        write:
          - {address: 47247, type: uint32, value: "min(-1000 * setpoint_kw, max_charge_w)", when: setpoint_kw < 0}
          - {address: 47249, type: uint32, value: "min(1000 * setpoint_kw, max_discharge_w)", when: setpoint_kw >= 0}
          - {address: 47083, value: lapse_minutes}
          - {address: 47246, value: 0}  # for a time, and not to a level
          - {address: 47100, value: 1 if setpoint_kw < 0 else 2}
    release: {address: 47100, value: 0}
