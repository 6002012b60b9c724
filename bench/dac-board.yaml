# A varactor board with a 12-bit DAC channel for each element. A frame is one line, such as
# "SET 0,1650,4095,...", column by column from the right. The values are examples.
format: 1
frequency: 3.5 GHz
settling_time: 5 ms

panel:
  columns: 10
  rows: 6
  pitch: [40 mm, 40 mm]
  control: dac
  codes: [0, 1650, 2300, 4095]   # the DAC's code for each phase below
  reflections:
    - {gain: -0.5 dB, phase: 0 deg}
    - {gain: -2 dB, phase: 90 deg}
    - {gain: -3 dB, phase: 180 deg}
    - {gain: -1 dB, phase: 270 deg}

surface:
  driver: frame
  address: /dev/ttyACM0
  prefix: "SET "
  encoding: decimal
  separator: ","
  suffix: "\n"
  order: columns
  mirror: left-right
  ack: DONE

receiver:
  driver: vna
  address: TCPIP::vna.example::5025::SOCKET
