format: 1
description: >-
  Shelly Pro 3EM meters, over MQTT. Import is positive. Turn on "Generic status update over MQTT", which is off when
  it is new. It is powered by what it meters, so in a blackout it falls silent. In its single-phase mode, use
  shelly-pro-em.
source: Shelly's Gen2 API documentation and evcc (meter/shelly)
one_source: The topic.
parameters:
  prefix: null  # its MQTT prefix, such as shellypro3em-0123456789ab
mqtt: {topic: "{prefix}/status/em:0"}
points:
  power_kw: {path: total_act_power, scale: 0.001}
  voltage_v: {path: a_voltage}
