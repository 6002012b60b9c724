# An OpenSourceRIS measured by a USRP through SoapySDR. docs/radios.md says what to install, and
# describes the receiver's settings.
format: 1

frequency: 5.53 GHz
settling_time: 2 ms
panel: opensourceris

surface:
  driver: opensourceris
  address: "usb:Open Source RIS"   # or COM3, or /dev/ttyUSB0

receiver:
  driver: sdr
  address: driver=uhd,serial=31AB2C4
  transmit: true        # false measures the power of another source's tone
  tx_port: TX/RX
  rx_port: RX2
  tx_gain: -20 dB       # from the radio's highest gain
  max_tx_gain: -10 dB   # a higher tx_gain is refused
