# Two OpenSourceRIS boards side by side, as one panel. The right one is mounted upside down.
format: 1
frequency: 5.53 GHz

panel:
  preset: opensourceris
  columns: 32
  rows: 16

surface:
  driver: tiles
  each: {driver: opensourceris, columns: 16, rows: 16}
  tiles:
    - {column: 1, row: 1, address: COM3}
    - {column: 17, row: 1, address: COM4, turn: 180}

receiver:
  driver: vna
  address: TCPIP::vna.example::5025::SOCKET
