format: 1
description: >-
  A Victron system, through its GX device's own broker, which goes under mqtt.broker. It is as victron-gx, but
  devices are known by their instance numbers. The GX reports only when it is asked, and then only changes.
  It reaches the set's input even while another is active.
source: victronenergy/dbus-flashmq (README.md) and victronenergy/dbus_modbustcp (attributes.csv)
one_source: >-
  The topics. No source says whether the input limit is kept in flash; it is taken to be in RAM.
mqtt: {stale_seconds: 75}  # one value of each part is asked for more often, to tell a silent GX soon
parameters:
  portal_id: null  # the VRM portal ID, in quotation marks
  vebus_instance: 276
raw:  # a phase or a kind of PV that the system lacks is null, or is never sent
  l1_w: {topic: "N/{portal_id}/system/0/Ac/Consumption/L1/Power", path: value}
  l2_w: {topic: "N/{portal_id}/system/0/Ac/Consumption/L2/Power", <<: &or-nil {path: value, optional: true, if_missing: 0}}
  l3_w: {topic: "N/{portal_id}/system/0/Ac/Consumption/L3/Power", <<: *or-nil}
  dc_pv_w: {topic: "N/{portal_id}/system/0/Dc/Pv/Power", <<: *or-nil}
  ac_pv1_w: {topic: "N/{portal_id}/system/0/Ac/PvOnOutput/L1/Power", <<: *or-nil}
  ac_pv2_w: {topic: "N/{portal_id}/system/0/Ac/PvOnOutput/L2/Power", <<: *or-nil}
  ac_pv3_w: {topic: "N/{portal_id}/system/0/Ac/PvOnOutput/L3/Power", <<: *or-nil}
  grid_pv1_w: {topic: "N/{portal_id}/system/0/Ac/PvOnGrid/L1/Power", <<: *or-nil}
  grid_pv2_w: {topic: "N/{portal_id}/system/0/Ac/PvOnGrid/L2/Power", <<: *or-nil}
  grid_pv3_w: {topic: "N/{portal_id}/system/0/Ac/PvOnGrid/L3/Power", <<: *or-nil}
  set_pv1_w: {topic: "N/{portal_id}/system/0/Ac/PvOnGenset/L1/Power", <<: *or-nil}
  set_pv2_w: {topic: "N/{portal_id}/system/0/Ac/PvOnGenset/L2/Power", <<: *or-nil}
  set_pv3_w: {topic: "N/{portal_id}/system/0/Ac/PvOnGenset/L3/Power", <<: *or-nil}
  source: {topic: "N/{portal_id}/system/0/Ac/ActiveIn/Source", path: value}  # 1 grid, 2 set, 3 shore, 240 none
  vebus: {topic: "N/{portal_id}/system/0/VebusService", path: value, map: {other: 1}, if_missing: 0, typical: 1}
  load_w: {value: l1_w + l2_w + l3_w}
  input_pv_w: {value: grid_pv1_w + grid_pv2_w + grid_pv3_w + set_pv1_w + set_pv2_w + set_pv3_w}
  pv_w: {value: dc_pv_w + ac_pv1_w + ac_pv2_w + ac_pv3_w + input_pv_w}
parts:
  load:
    ask:
      - &keep-alive {topic: "R/{portal_id}/keepalive", every_seconds: 30}
      - {topic: "R/{portal_id}/system/0/Ac/Consumption/L1/Power", every_seconds: 2}
    raw:
      l1_w: {stale_seconds: 8}
    points:
      power_kw: {value: load_w / 1000}
      voltage_v:
        topic: "N/{portal_id}/vebus/{vebus_instance}/Ac/Out/L1/V"
        path: value
        if_missing: 0
        requires: &inverter {vebus: the GX has no VE.Bus inverter. A Multi RS is not covered}
  pv:  # on the DC side and on the inverters' output and inputs
    ask: [*keep-alive, &ask-source {topic: "R/{portal_id}/system/0/Ac/ActiveIn/Source", every_seconds: 2}]
    raw:
      source: {stale_seconds: 8, typical: 240}
    points:
      power_kw: {value: pv_w / 1000 if source >= 0 else null}
  grid:
    ask: [*keep-alive, *ask-source]
    raw:
      source: {stale_seconds: 8}
      grid1_w: {topic: "N/{portal_id}/system/0/Ac/Grid/L1/Power", <<: *or-nil}
      grid2_w: {topic: "N/{portal_id}/system/0/Ac/Grid/L2/Power", <<: *or-nil}
      grid3_w: {topic: "N/{portal_id}/system/0/Ac/Grid/L3/Power", <<: *or-nil}
    points:
      connected: {value: "source in [1, 3]"}
      power_kw: {value: "(grid1_w + grid2_w + grid3_w) / 1000 if source in [1, 3] else 0"}
  battery-read-only:
    ask: &battery-ask [*keep-alive, {topic: "R/{portal_id}/system/0/Dc/Battery/Power", every_seconds: 2}]
    parameters: &bms
      battery_instance: 512
    raw: &battery-raw
      volts: {topic: "N/{portal_id}/system/0/Dc/Battery/Voltage", path: value, typical: 52}
      charge_amps: {topic: "N/{portal_id}/battery/{battery_instance}/Info/MaxChargeCurrent", path: value, optional: true}
      discharge_amps: {topic: "N/{portal_id}/battery/{battery_instance}/Info/MaxDischargeCurrent", path: value, optional: true}
      state: {topic: "N/{portal_id}/vebus/{vebus_instance}/State", path: value}
    points: &battery-points
      soc: {topic: "N/{portal_id}/system/0/Dc/Battery/Soc", path: value, scale: 0.01}
      power_kw: {topic: "N/{portal_id}/system/0/Dc/Battery/Power", path: value, scale: -0.001, stale_seconds: 8, min: -1000}
      max_charge_kw: {value: charge_amps * volts / 1000 if known(charge_amps) else rated_kw}
      max_discharge_kw: {value: discharge_amps * volts / 1000 if known(discharge_amps) else rated_kw}
      fault: {value: state == 2, requires: *inverter}
  battery:
    ask: *battery-ask
    mqtt: {command_topic: "W/{portal_id}/vebus/{vebus_instance}/Ac/In/1/CurrentLimit"}
    parameters:
      <<: *bms
      max_input_amps: null  # what the set may give on each phase; the limit goes back to this
      min_input_amps: 1  # never 0, which passes the whole load to the set
      phases: 3
      input_volts: 230
    raw:
      <<: *battery-raw
      source: {typical: 2}
      input1: {topic: "N/{portal_id}/settings/0/Settings/SystemSetup/AcInput1", path: value, typical: 2}  # as in source
      input2: {topic: "N/{portal_id}/settings/0/Settings/SystemSetup/AcInput2", path: value}
      input1_amps: {topic: "N/{portal_id}/vebus/{vebus_instance}/Ac/In/1/CurrentLimit", path: value}
      input2_amps: {topic: "N/{portal_id}/vebus/{vebus_instance}/Ac/In/2/CurrentLimit", path: value, optional: true}
      adjustable1: {topic: "N/{portal_id}/vebus/{vebus_instance}/Ac/In/1/CurrentLimitIsAdjustable", path: value, typical: 1}
      adjustable2: {topic: "N/{portal_id}/vebus/{vebus_instance}/Ac/In/2/CurrentLimitIsAdjustable", path: value, if_missing: 0}
      set_on_2: {value: input2 == 2 and known(input2_amps)}  # a Multi has no second input, whatever is set
    points:
      <<: *battery-points
      charge_limit_kw:  # the input carries the load and the charge, less the sun
        requires:
          <<: *inverter
          input1 == 2 or input2 == 2: no AC input is set to Generator on the GX; set the one that the set feeds, or use battery-read-only
          input1 == 2 and adjustable1 or input2 == 2 and adjustable2: the set's input takes no limit; turn on "Overruled by remote" for it in VEConfigure
        write:  # an inverter raises a low limit to its own minimum
          - when: input1 == 2
            read_back: abs(input1_amps - sent) < 0.5 or sent < input1_amps < max_input_amps
            payload: &amps
              value: >-
                {max_input_amps if source != 2 else
                min(max(round(10 * (1000 * charge_limit_kw + load_w - pv_w) / (phases * input_volts)) / 10,
                min_input_amps), max_input_amps)}
          - when: set_on_2
            topic: &limit2 "W/{portal_id}/vebus/{vebus_instance}/Ac/In/2/CurrentLimit"
            read_back: abs(input2_amps - sent) < 0.5 or sent < input2_amps < max_input_amps
            payload: *amps
    release:
      - {when: input1 == 2, payload: {value: "{max_input_amps}"}}
      - {when: set_on_2, topic: *limit2, payload: {value: "{max_input_amps}"}}
