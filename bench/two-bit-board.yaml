# A 2-bit board behind an Arduino. A frame is the byte AA and then 4 elements to a byte, the first
# in the highest bits. The board replies OK. The values are examples: give your own board's.
format: 1
frequency: 5.8 GHz
settling_time: 1 ms

panel:
  columns: 8
  rows: 8
  pitch: [25 mm, 25 mm]
  reflections:
    - {gain: -1 dB, phase: 0 deg}
    - {gain: -1 dB, phase: 90 deg}
    - {gain: -1 dB, phase: 180 deg}
    - {gain: -1 dB, phase: 270 deg}
  codes: [0, 1, 3, 2]            # the two control bits of each state

surface:
  driver: frame
  address: COM3
  prefix: "\xAA"
  encoding: packed
  bits: 2
  order: rows
  serpentine: true               # the second row runs from right to left
  ack: OK
  startup_time: 2.5 s            # opening the port resets an Arduino
  banner: READY                  # which ends that wait, and reveals a restart

receiver:
  driver: vna
  address: TCPIP::vna.example::5025::SOCKET
