format: 1
description: >-
  One clamp of a Shelly Pro EM, or of a Pro 3EM in its single-phase mode, over MQTT. Import is positive. To add
  clamps, list them as members. Turn on "Generic status update over MQTT", which is off when it is new.
source: Messages that users of iobroker.shelly and ha-shellies-discovery-gen2 have published
parameters:
  prefix: null  # its MQTT prefix, such as shellypro3em-0123456789ab
  channel: 0  # the clamp, counted from 0
mqtt: {topic: "{prefix}/status/em1:{channel}"}
points:
  power_kw: {path: act_power, scale: 0.001}
  voltage_v: {path: voltage}
