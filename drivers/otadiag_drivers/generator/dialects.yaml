# Each family's commands, in the form that `commands:` takes in a bench file.
# docs/instruments.md explains the keys. Sweeps are ended first: a level sweep ignores the level
# that is set, and so the ceiling. The unit comes last, to be restored before a level that is in it.

rohde-schwarz: &common
  idn: ["rohde?schwarz,sm*"]
  rf_on: OUTP:STAT ON
  rf_off: OUTP:STAT OFF
  is_on: OUTP:STAT?
  alarms:
    - {query: "OUTP:PROT:TRIP?", means: tripped}
  settings:
    - SOUR:FREQ:MODE CW
    - SOUR:POW:MODE FIX
    - SOUR:MOD:STAT OFF
    - SOUR:FREQ {frequency}
    - SOUR:POW {power} dBm
    - UNIT:POW DBM
  settled: "*OPC?"

rohde-schwarz-sgs:
  <<: *common
  idn: ["rohde?schwarz,sg[st]*"]
  alarms: []
  settings:
    - SOUR:FREQ {frequency}
    - SOUR:POW {power} dBm

keysight:
  <<: *common
  idn: ["keysight*,n51[678]*", "agilent*,n51[678]*", "keysight*,e82*", "agilent*,e82*",
        "keysight*,e44[23]*", "agilent*,e44[23]*"]
  alarms:
    - {query: "STAT:QUES:POW:COND?", bits: 1, means: tripped}
    - {query: "STAT:QUES:POW:COND?", bits: 2, means: unlevelled}
  settings:
    - SOUR:FREQ:MODE CW
    - SOUR:POW:MODE FIX
    - OUTP:MOD:STAT OFF
    - SOUR:FREQ {frequency}
    - SOUR:POW {power} dBm
    - UNIT:POW DBM

siglent:
  <<: *common
  idn: ["siglent*,ssg*"]
  error: "*ESR?"  # its programming guides have no error queue
  rf_on: OUTP ON
  rf_off: OUTP OFF
  is_on: OUTP?
  alarms: []
  settings:
    - SOUR:SWE:STAT OFF
    - SOUR:FREQ {frequency}
    - SOUR:POW {power}
