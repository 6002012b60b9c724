# Two OpenRIS tiles (Rains et al.) behind one Raspberry Pi. The element order is that of the
# project's MATLAB examples: check the corners with `otadiag locate`. Give the frequency and the
# reflections that your bias voltages are tuned to.
format: 2
frequency: 3.5 GHz
settling_time: 10 ms

panel:
  columns: 32
  rows: 16
  polarisations: [H, V]          # turn the horns by 45 degrees, so that they receive both
  reflections:                   # of either polarisation
    - {gain: -1 dB, phase: 0 deg}
    - {gain: -1 dB, phase: 180 deg}

surface:
  driver: tiles
  address: socket://openris.example:13591
  each:
    driver: frame
    columns: 16
    rows: 16
    encoding: decimal
    words: ["0 0", "1 0", "0 1", "1 1"]   # neither, H, V, both; check which is H on the board
    separator: " "
    line_separator: ";"
    order: columns
    mirror: both
    ack: a
  tiles:
    - {column: 1, row: 1, prefix: "01"}
    - {column: 17, row: 1, prefix: "02"}

receiver:
  driver: vna
  address: TCPIP::vna.example::5025::SOCKET
