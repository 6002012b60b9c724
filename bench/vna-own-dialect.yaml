# An analyser that otadiag has no dialect for, described here: a Siglent SNA5000A.
# The commands follow public drivers, but OUTP and AVER are unconfirmed: check them in the manual.
format: 1
frequency: 5.53 GHz
panel: opensourceris

surface:
  driver: opensourceris
  address: COM3

receiver:
  driver: vna
  address: TCPIP::vna.example::5025::SOCKET
  dialect: custom                # or a dialect's name, to replace only some of its steps
  commands:
    rf_on: OUTP ON
    rf_off: OUTP OFF
    settings:
      - CALC:PAR1:DEF S21
      - TRIG:SOUR MAN
      - INIT:CONT 1
      - SENS:AVER:STAT OFF
      - SENS:FREQ:STAR {frequency}
      - SENS:FREQ:STOP {stop_frequency}
      - SENS:SWE:POIN {points}
      - SENS:BWID {bandwidth}
      - SOUR:POW {power}
    sweep: ["TRIG:SING", "*OPC?"]
    read: SENS:DATA:CORR? {parameter}
