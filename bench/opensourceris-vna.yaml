# An OpenSourceRIS board and a network analyser. Every setting shown is the default, but for the
# addresses, which --irs and --vna override.
format: 1
frequency: 5.53 GHz
panel: opensourceris

surface:
  driver: opensourceris
  address: usb:Open Source RIS   # or COM3, /dev/ttyUSB0, usb:SERIAL, usb:0403:6015

receiver:
  driver: vna
  address: TCPIP::vna.example::5025::SOCKET
  dialect: auto                  # or keysight-pna, keysight-ena, rohde-schwarz, copper-mountain, librevna
  power: -10 dBm
  max_power: 0 dBm               # the ceiling: power may not pass it
  if_bandwidth: 1 kHz
  points: 2                      # averaged into one reading
  transmit_port: 1
  receive_ports: [2]             # [2, 3, 4] for three antennas
