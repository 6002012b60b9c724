# Each family's commands, in the form that `commands:` takes in a bench file.
# docs/instruments.md explains the keys. The level has its unit, as the display's may be another.

rohde-schwarz: &common
  idn: ["rohde?schwarz,sm*", "rohde?schwarz,sgs*", "rohde?schwarz,sgt*"]
  rf_on: OUTP:STAT ON
  rf_off: OUTP:STAT OFF
  settings:
    - SOUR:FREQ {frequency}
    - SOUR:POW {power} dBm
  settled: "*OPC?"

keysight:
  <<: *common
  idn: ["keysight*,n51[678]*", "agilent*,n51[678]*", "keysight*,e82*", "agilent*,e82*",
        "keysight*,e44[23]*", "agilent*,e44[23]*"]

siglent:
  <<: *common
  idn: ["siglent*,ssg*"]
  rf_on: OUTP ON
  rf_off: OUTP OFF
  settings:
    - FREQ {frequency}
    - POW {power} dBm
