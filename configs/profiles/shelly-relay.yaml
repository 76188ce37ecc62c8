format: 1
description: >-
  A Shelly switch of the second generation or later, over MQTT: an ADLC group's relay, with the Shelly's own timer,
  or the contact that runs a machine. Turn on "RPC over MQTT" and "MQTT control", and set its state at power-on to
  the one that supplies the customers.
source: Shelly's Gen2 API documentation (Switch) and evcc (meter/shelly)
parameters:
  prefix: null  # its MQTT prefix, such as shellyplus1pm-0123456789ab
  channel: 0
mqtt: {topic: "{prefix}/status/switch:{channel}", command_topic: "{prefix}/rpc", stale_seconds: 15}
ask:
  - {topic: "{prefix}/command/switch:{channel}", payload: status_update, every_seconds: 3}
raw:
  output: {path: output, map: {true: 1, false: 0}}
parts:
  relay:
    parameters:
      cuts_when_on: false  # true if it drives a normally closed contactor
    points:
      closed: {value: output != cuts_when_on}
      interrupt:
        write:
          - when: interrupt
            payload:
              {id: 1, src: skerry-relays, method: Switch.Set,
               params: {id: "{channel}", on: "{cuts_when_on == 1}", toggle_after: "{seconds}"}}
          - when: not interrupt
            payload: {id: 1, src: skerry-relays, method: Switch.Set, params: {id: "{channel}", on: "{cuts_when_on == 0}"}}
  generator: &machine  # with a meter, as the members of one device
    points:
      auto: {value: output >= 0}  # it has no reading while the Shelly is silent
      run:
        write: {topic: "{prefix}/command/switch:{channel}", map: {on: 1, off: 0}, read_back: output == sent}
  fuel_cell: *machine
  electrolyser: *machine
