# An OpenSourceRIS board and a LiteVNA, which transmits for as long as it is switched on.
format: 2
frequency: 5.53 GHz
panel: opensourceris

surface:
  driver: opensourceris
  address: usb:Open Source RIS

receiver:
  driver: litevna
  address: usb:04b4:0008         # or its port, such as COM5
  points: 2                      # averaged into one reading
  # band: 5.3GHz:5.8GHz:21
