# A 1-bit board on UDP. A frame is the bytes AA 55, a byte with the length of the codes, the codes,
# and a Modbus CRC of the length and the codes, low byte first. Each row has two 8-bit registers,
# whose last four outputs drive nothing. The values are examples: give your own board's.
format: 2
frequency: 3.5 GHz
settling_time: 1 ms

panel:
  columns: 12
  rows: 10
  pitch: [40 mm, 40 mm]
  reflections:
    - {gain: -1 dB, phase: 0 deg}
    - {gain: -1 dB, phase: 180 deg}

surface:
  driver: frame
  address: udp://ris.example:5005
  prefix: "\xAA\x55"
  encoding: packed
  unused_in_line: [13, 14, 15, 16]
  length: {size: 1}
  checksum: {algorithm: CRC-16/MODBUS, over: "{length}{codes}", byte_order: little}
  ack: "\x06"

receiver:
  driver: vna
  address: TCPIP::vna.example::5025::SOCKET
