# The 6x4 board of adithyakalhan15/Low-cost-RIS-controller: one JSON object a line, over TCP. It
# takes the pattern twice, the second time with two dummy bits after each row. Its server inverts
# the bits unless INVERT_GUI_PATTERN_TO_GPIO is off. Give your own panel's reflections.
format: 2
frequency: 2.4 GHz
settling_time: 1 ms

panel:
  columns: 6
  rows: 4
  reflections:
    - {gain: -1 dB, phase: 0 deg}
    - {gain: -1 dB, phase: 180 deg}

surface:
  driver: frame
  address: socket://ris.example:5050
  template: '{"type":"command","cmd":"APPLY_PATTERN","cell_bits":"{elements}","wire_bits":"{codes}"}'
  suffix: "\n"
  encoding: decimal
  separator: ""
  unused_in_line: [7, 8]
  ack: {type: ack}               # its other lines are telemetry

receiver:
  driver: vna
  address: TCPIP::vna.example::5025::SOCKET
