# Frozen: every later version must read this file as it is. Add new samples beside it.
format: 1
frequency: 5530 MHz
settling_time: 1.5 ms
panel:
  columns: 4
  rows: 2
  reflections:
    - 1
    - 0.5j
    - {gain: -20 dB, phase: 180 deg}
    - -0.25-0.75i
  pitch: [20 mm, 1.3 cm]
  codes: [0b00, 0b01, 0x3, 2]
  control: bits
  wiring:
    - {kind: shift register, each: 2x2}
    - {kind: connector, name: J3, columns: 2-4, row: 1}
surface:
  driver: frame
  address: COM3
  baud_rate: 9600
  encoding: hex
  prefix: 01
  ack: '#OK'
receiver:
  driver: vna
  address: TCPIP::127.0.0.1::1::SOCKET
  power: -12 dBm
  if_bandwidth: 100 Hz
  receive_ports: [2, 3]
calibration:
  transmitter: [-0.5 m, 0, 1.5 m]
  receivers:
    - [40 cm, 0, 2 m]
    - [43 cm, 0, 2 m]
  tolerance: 15%
