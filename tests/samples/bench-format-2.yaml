format: 2
frequency: 5.8 GHz
settling_time: 2 ms
panel:
  columns: 16
  rows: 16
  states: 2
  unpopulated:
    - {columns: 8-9, rows: 8-9}
surface:
  driver: opensourceris
  address: COM3
receiver:
  driver: spectrum
  address: TCPIP::analyser.example::5025::SOCKET
transmitter:
  driver: generator
  address: TCPIP::generator.example::5025::SOCKET
  power: -10 dBm
limits:
  min_response: 30%
  max_phase_error: 45 deg
  max_defective: 4
  max_gain_loss: 0.5 dB
