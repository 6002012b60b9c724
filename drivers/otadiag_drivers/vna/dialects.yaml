# Each family's commands, in the form that `commands:` takes in a bench file.
# docs/instruments.md explains the keys.

keysight-pna:
  idn: ["keysight*,n52*", "agilent*,n52*", "agilent*,e836*", "keysight*,[pm]50*",
        "keysight*,[pm]93*", "keysight*,m980*", "keysight*,e508[01]*"]
  rf_on: OUTP ON
  rf_off: OUTP OFF
  settings:
    - SENS1:CORR:STAT  # restored last, as another sweep type or range turns it off
    - FORM ASC,0
    - TRIG:SOUR IMM
    - SENS1:SWE:MODE HOLD
    - SENS1:AVER:STAT OFF
    - SENS1:SWE:TYPE CW
    - SENS1:FREQ:CW {frequency}
    - SENS1:SWE:POIN {points}
    - SENS1:BWID {bandwidth}
    - SOUR1:POW{transmit_port} {power}
  band_settings:
    - SENS1:SWE:TYPE LIN
    - SENS1:FREQ:STAR {frequency}
    - SENS1:FREQ:STOP {stop_frequency}
  selection: CALC1:PAR:SEL
  alarms:  # an overload is in the error queue
    - &unlocked
      query: STAT:QUES:INT:HARD?
      condition: STAT:QUES:INT:HARD:COND?
      bits: 2
      means: unlocked
    - {<<: *unlocked, bits: 4, means: unlevelled}
  list_traces: CALC1:PAR:CAT:EXT?
  add_trace: CALC1:PAR:EXT '{trace}','{parameter}'
  remove_trace: CALC1:PAR:DEL '{trace}'
  sweep_time: SENS1:SWE:TIME?
  sweep: SENS1:SWE:MODE SING;*OPC?
  read: ["CALC1:PAR:SEL '{trace}'", "CALC1:DATA? SDATA"]

rohde-schwarz:
  idn: ["rohde?schwarz,zn[abcdl]*", "rohde?schwarz,zv[ablt]*"]
  rf_on: OUTP1 ON
  rf_off: OUTP1 OFF
  settings:
    - SENS1:CORR:STAT  # restored last, as another sweep type or range turns it off
    - FORM ASC,0
    - TRIG1:SEQ:SOUR IMM
    - INIT1:CONT OFF
    - SENS1:SWE:COUN 1
    - SENS1:AVER:STAT OFF
    - SENS1:SWE:TYPE POIN
    - SENS1:FREQ:CW {frequency}
    - SENS1:SWE:POIN {points}
    - SENS1:BWID {bandwidth}
    - SOUR1:POW {power}
  band_settings:
    - SENS1:SWE:TYPE LIN
    - SENS1:FREQ:STAR {frequency}
    - SENS1:FREQ:STOP {stop_frequency}
  selection: CALC1:PAR:SEL
  alarms:
    - {<<: *unlocked, bits: 8, means: overload}
    - *unlocked
  list_traces: CALC1:PAR:CAT?
  add_trace: CALC1:PAR:SDEF '{trace}','{parameter}'
  remove_trace: CALC1:PAR:DEL '{trace}'
  sweep_time: SENS1:SWE:TIME?
  sweep: INIT1:IMM;*OPC?
  read: ["CALC1:PAR:SEL '{trace}'", "CALC1:DATA? SDAT"]

keysight-ena: &ena
  idn: ["keysight*,e50[67]*", "agilent*,e50[67]*"]
  rf_on: OUTP ON
  rf_off: OUTP OFF
  settings:
    - SENS1:CORR:STAT
    - CALC1:PAR:COUN  # restoring it removes our traces
    - FORM:DATA ASC
    - TRIG:SOUR BUS
    - INIT1:CONT ON
    - SENS1:AVER:STAT OFF
    - SENS1:SWE:TYPE LIN
    - SENS1:FREQ:STAR {frequency}
    - SENS1:FREQ:STOP {stop_frequency}
    - SENS1:SWE:POIN {points}
    - SENS1:BWID {bandwidth}
    - SOUR1:POW {power}
  count_traces: CALC1:PAR:COUN?
  add_trace: ["CALC1:PAR:COUN {number}", "CALC1:PAR{number}:DEF {parameter}"]
  sweep_time: SENS1:SWE:TIME?
  sweep: TRIG:SING;*OPC?
  read: ["CALC1:PAR{number}:SEL", "CALC1:DATA:SDAT?"]

copper-mountain:
  <<: *ena
  idn: ["cmt,*"]
  sweep_time: []

keysight-fieldfox:
  idn: ["keysight*,n99*", "agilent*,n99*"]
  rf_off: INIT:CONT 0  # no source switch is known, so it is left in hold
  mode: INST "NA"
  prepare: INIT:CONT 0
  settings:
    - CALC:PAR1:DEF
    - FORM ASC,0
    - SENS:AVER:COUN 1
    - SENS:FREQ:STAR {frequency}
    - SENS:FREQ:STOP {stop_frequency}
    - SENS:SWE:POIN {points}
    - SENS:BWID {bandwidth}
    - SOUR:POW:ALC MAN
    - SOUR:POW {power}
  min_points: 3
  add_trace: CALC:PAR{number}:DEF {parameter}
  sweep_time: SENS:SWE:TIME?
  sweep: INIT;*OPC?
  read: ["CALC:PAR{number}:SEL", "CALC:DATA:SDATA?"]

librevna:
  idn: ["librevna*"]
  min_firmware: 1.6.1
  offline: {query: "DEV:CONN?", reply: Not connected}
  error: "*ESR?"
  rf_off: VNA:ACQ:STOP  # it has no RF switch, and transmits only while it sweeps
  prepare: [DEV:MODE VNA, VNA:ACQ:STOP]
  settings:
    - VNA:ACQ:SINGLE
    - VNA:SWEEP FREQUENCY
    - VNA:SWEEPTYPE LIN
    - VNA:ACQ:AVG 1
    - VNA:FREQ:START {frequency}
    - VNA:FREQ:STOP {stop_frequency}  # in zero span it applies the wrong correction
    - VNA:ACQ:POINTS {points}
    - VNA:ACQ:IFBW {bandwidth}
    - VNA:STIM:LVL {power}
  alarms:
    - {query: "DEV:STA:ADCOVER?", means: overload}
    - {query: "DEV:STA:UNLEV?", means: unlevelled}
    - {query: "DEV:STA:UNLO?", means: unlocked}
  list_traces: VNA:TRAC:LIST?
  add_trace: ["VNA:TRAC:NEW {trace}", "VNA:TRAC:PARAM {trace} {parameter}"]
  remove_trace: VNA:TRAC:DEL {trace}
  sweep: VNA:ACQ:STOP;:VNA:ACQ:SINGLE TRUE;*OPC?
  read: VNA:TRAC:DATA? {trace}
  numbers_a_point: 3
