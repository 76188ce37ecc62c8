format: 1
description: >-
  Deep Sea Electronics set controllers (GenComm). The set is started and stopped by its "start in auto" key, and
  only while its panel is in auto. It has no setpoint and no watchdog, so it runs on if the gateway dies.
  The 4520 MkII ignores the key: start that one by a relay.
source: victronenergy/dbus-modbus-client (dse.py) and jgyates/genmon (Deepsea_controller.json)
one_source: The keys 35732 and 35733, the modes' numbers, and the length of each family's alarms.
parameters:
  alarm_address: 39425  # 2049 on the 4620 and 6120
  alarm_words: 20  # 25 on those, and 39 on the 8000 series; any that a model lacks are skipped
raw:
  maker: {address: 768, optional: true, missing: 0, if_missing: 1}  # only another maker's number is refused
  mode: {address: 772, valid: [0, 65527]}  # the top eight values of each type mean "no reading"
  alarms: {address: "{alarm_address}", count: "{alarm_words}", split: 4, optional: true}
identity: maker == 1
points:
  power_kw: {address: 1536, type: int32, scale: 0.001, valid: [-2147483648, 2147483639]}
  fuel_level: {address: 1027, scale: 0.01, valid: [0, 65527]}  # read once the device has fuel_tank_litres
  auto: {value: "mode in [1, 4]"}
  fault: {value: 3 in alarms or 4 in alarms or 5 in alarms}  # a shutdown, an electrical trip, a controlled stop
  run:
    once: true
    when: not run or mode in [1, 4]  # so a start goes again once the panel is back in auto
    write:  # a key and its complement, in one request
      - {address: 4104, value: [35732, 65535 - 35732], when: run}
      - {address: 4104, value: [35733, 65535 - 35733], when: not run}
