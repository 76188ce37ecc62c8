format: 1
description: >-
  ComAp InteliLite 4 set controllers, started and stopped in auto. Power comes in whole kW, so give a set under
  about 50 kW a meter of its own. Other ComAp models have other maps, and are refused.
source: victronenergy/dbus-modbus-client (comap.py)
one_source: All of it. A site's own configuration can move these registers, so compare each with the panel.
raw:
  name: {address: 1307, count: 16, typical: [0x496E, 0x7465, 0x6C69, 0x4C69, 0x7465, 0x342D]}  # it must be read whole
  state: {address: 1298}
  mode: {address: 1382}
identity: name[0] == 0x496E and name[3] == 0x4C69 and name[5] >> 8 == 0x34  # InteliLite4
points:
  power_kw: {address: 1020, type: int16, missing: -32768}
  fuel_level: {address: 1055, scale: 0.01, missing: 0x8000}  # read once the device has fuel_tank_litres
  auto: {value: "mode == 2 and state != 14"}  # 14 is emergency manual
  fault: {value: state == 12}  # a shutdown
  run: {table: coil, address: 4700}
