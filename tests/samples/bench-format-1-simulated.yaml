# Frozen: every later version must read this file as it is. Add new samples beside it.
format: 1
panel:
  preset: opensourceris
  reflections: [1, 1j, -1, -1j]
simulator:
  seed: 7
  antennas: 2
  transmitter: [-0.5 m, 0, 1.5 m]
  receivers: [[40 cm, 0, 2 m], [43 cm, 0, 2 m]]
  snr: 25 dB
  direct_path: 10
  stuck_at_any_phase: yes
  spread: 5%
  coupling: 0.1
  taper: 8
  echo: 0.2
  remount: 0.2 mm
  drift: 0.01
  jitter: 0.02 rad
  wild_rate: 0.1%
  faults:
    - {columns: 3-4, rows: 2-3}
    - {row: 16}
    - {column: 9}
    - {column: 1, row: 5}
    - {column: 12, row: 4, lost_bit: 1}
    - {column: 13, row: 6, weak: 30%}
calibration: exact
