format: 1
description: >-
  A relay that runs Tasmota, over MQTT: an ADLC group's relay, with Tasmota's own timer, or the contact that runs a
  machine. Wired directly, it needs PowerOnState 5, which Skerry sets, and it then closes 12 s after a blackout.
  Driving a normally closed contactor spares that wait. Each interruption costs its flash up to four saves.
source: arendst/Tasmota (support_tasmota.ino, and its commands)
one_source: The timer's encoding and PowerOnState 5, which are from Tasmota's own code.
parameters:
  topic: null  # its MQTT topic, such as tasmota_0123AB
  relay: ""  # its number, on a board with several
mqtt: {topic: "stat/{topic}/POWER{relay}", command_topic: "cmnd/{topic}/POWER{relay}", stale_seconds: 30}
ask:
  - {topic: "cmnd/{topic}/POWER{relay}", every_seconds: 10}  # an empty command only reports
raw:
  output: {map: {ON: 1, OFF: 0}}
parts:
  relay:
    parameters:
      cuts_when_on: false  # true if it drives a normally closed contactor
    take_control:  # 5 makes the timer switch it on; otherwise the timer switches it off
      - {topic: "cmnd/{topic}/PowerOnState", value: 0 if cuts_when_on else 5}
    points:
      closed: {value: output != cuts_when_on}
      interrupt:
        write:  # from 112 on, PulseTime is the seconds and 100
          - {topic: "cmnd/{topic}/PulseTime{relay}", value: "min(max(seconds, 12) + 100, 64900)"}
          - {value: interrupt == cuts_when_on, map: {ON: 1, OFF: 0}}
  generator: &machine  # with a meter, as the members of one device
    points:
      auto: {value: output >= 0}  # it has no reading while the relay is silent
      run:
        write: {map: {ON: 1, OFF: 0}, read_back: output == sent}
  fuel_cell: *machine
  electrolyser: *machine
