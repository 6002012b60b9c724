# An OpenSourceRIS measured by an ADALM-Pluto. A stock Pluto stops at 3.8 GHz: docs/radios.md says
# how to open its range, and describes the receiver's settings.
format: 1

frequency: 5.53 GHz
settling_time: 2 ms
panel: opensourceris

surface:
  driver: opensourceris
  address: "usb:Open Source RIS"   # or COM3, or /dev/ttyUSB0

receiver:
  driver: pluto
  address: ip:192.168.2.1
  antennas: 1           # 2 uses the second receiver of a Rev C or D
  transmit: true        # false measures the power of another source's tone
  tx_gain: -20 dB
  max_tx_gain: -10 dB   # a higher tx_gain is refused
  samples: 4096         # in a reading; twice as many gain 3 dB of SNR
