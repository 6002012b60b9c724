# Each family's commands, in the form that `commands:` takes in a bench file.
# docs/instruments.md explains the keys. A value that is set ends its automatic coupling, so the
# couplings come first, to be restored last. A narrow video filter would still hold the last pattern.

rohde-schwarz:
  idn: ["rohde?schwarz,fs[lpquvw]*", "rohde?schwarz,fp[ls]*"]
  settings:
    - SWE:TIME:AUTO
    - BAND:RES:AUTO
    - BAND:VID:AUTO ON
    - BAND:VID
    - DET:AUTO
    - INIT:CONT OFF
    - TRIG:SOUR IMM
    - FORM ASC
    - UNIT:POW DBM
    - DISP:TRAC1:MODE WRIT
    - SWE:COUN 1
    - DET RMS
    - FREQ:SPAN {span}
    - FREQ:CENT {frequency}
    - BAND:RES {bandwidth}
    - SWE:TIME {sweep_time}
  alarms:
    - query: STAT:QUES:POW?
      condition: STAT:QUES:POW:COND?
      bits: 13  # RF, IF and input
      means: overload
  sweep_time: SWE:TIME?
  sweep: INIT:IMM;*OPC?
  read: TRAC:DATA? TRACE1

keysight: &keysight
  idn: ["keysight*,n90*", "agilent*,n90*"]
  settings:
    - SWE:TIME:AUTO
    - BAND:RES:AUTO
    - BAND:VID:AUTO ON
    - BAND:VID
    - DET:AUTO
    - INIT:CONT OFF
    - TRIG:SOUR IMM
    - FORM ASC
    - UNIT:POW DBM
    - TRAC1:MODE WRIT
    - TRAC1:TYPE  # the older commands on either side end its averaging, but can't restore it
    - AVER OFF
    - DET SAMP
    - FREQ:SPAN {span}
    - FREQ:CENT {frequency}
    - BAND:RES {bandwidth}
    - SWE:TIME {sweep_time}
  sweep_time: SWE:TIME?
  sweep: INIT:IMM;*OPC?
  read: TRAC:DATA? TRACE1

keysight-esa:  # and PSA
  <<: *keysight
  idn: ["keysight*,e44[04]*", "agilent*,e44[04]*", "hewlett-packard,e440*", "agilent*,e4411*",
        "hewlett-packard,e4411*"]
  settings:
    - SWE:TIME:AUTO
    - BAND:RES:AUTO
    - BAND:VID:AUTO ON
    - BAND:VID
    - DET:AUTO
    - INIT:CONT OFF
    - TRIG:SOUR IMM
    - FORM ASC
    - UNIT:POW DBM
    - TRAC1:MODE WRIT
    - AVER OFF
    - DET SAMP
    - FREQ:SPAN {span}
    - FREQ:CENT {frequency}
    - BAND:RES {bandwidth}
    - SWE:TIME {sweep_time}

siglent:
  idn: ["siglent*,ssa*", "siglent*,sva*"]
  settings:
    - SWE:TIME:AUTO
    - BWID:AUTO
    - BWID:VID:AUTO ON
    - BWID:VID
    - INIT:CONT OFF
    - TRIG:SOUR IMM
    - FORM ASC
    - UNIT:POW DBM
    - TRAC1:MODE WRIT
    - DET:TRAC:FUNC SAMP
    - FREQ:SPAN {span}
    - FREQ:CENT {frequency}
    - BWID {bandwidth}
    - SWE:TIME {sweep_time}
  zero_span: FREQ:SPAN:ZERO
  sweep_time: SWE:TIME?
  sweep: INIT:IMM;*OPC?
  read: TRAC? 1

rohde-schwarz-nrp:
  idn: ["rohde?schwarz,nrp[!-]*"]  # an NRP-Z answers 1 for OFF, so it can't be restored
  settings:
    - INIT:CONT OFF
    - TRIG:SOUR IMM
    - SENS:FUNC "POW:AVG"
    - SENS:FREQ {frequency}
    - SENS:AVER:TCON REP  # or its filter would still hold the last pattern
    - UNIT:POW W
    - FORM ASC
  averaging:
    count: SENS:AVER:COUN?
    automatic: {query: "SENS:AVER:COUN:AUTO?"}
    most_automatic: 1024
    time: 41 ms  # two of its default apertures
  sweep: INIT:IMM;*OPC?
  busy: {query: "STAT:OPER:COND?", bits: 16}
  read: FETCH?
  unit: W
  gives: value

keysight-sensor:
  idn: ["keysight*,n191*", "agilent*,n191*", "keysight*,u20*", "agilent*,u20*",
        "keysight*,e441[6-9]*", "agilent*,e441[6-9]*", "hewlett-packard,e441[6-9]*"]
  settings:
    - INIT:CONT OFF
    - TRIG:SOUR IMM
    - TRIG:DEL:AUTO ON  # waits for its filter to fill anew
    - SENS:FREQ {frequency}
    - UNIT:POW W  # in dBm, a null that falls below its zero is an error
    - FORM ASC
  averaging:
    count: SENS:AVER:COUN?
    automatic: {query: "SENS:AVER:COUN:AUTO?"}
    most_automatic: 256  # at the finest resolution; 128 at the default one
    time: 56 ms  # an E4418B settles in 57 s with 1,024
  read: READ?
  unit: W
  gives: value
