# An OpenSourceRIS board, a signal generator and a spectrum analyser, which measures power alone.
# Every setting shown is the default, but for the addresses, which the flags override.
format: 2
frequency: 5.53 GHz
panel: opensourceris

surface:
  driver: opensourceris
  address: usb:Open Source RIS

transmitter:
  driver: generator
  address: TCPIP::generator.example::5025::SOCKET
  power: -10 dBm
  max_power: 0 dBm               # the ceiling: power may not pass it

receiver:
  driver: spectrum               # a power sensor too
  address: TCPIP::spectrum.example::5025::SOCKET
  resolution_bandwidth: 100 kHz
  sweep_time: 5 ms               # a reading is the mean power over it
