# A simulated OpenSourceRIS in a chamber with the flaws of a real one. `--sim` is its equal.
# docs/simulator.md describes every setting.
format: 1

frequency: 5.53 GHz
panel: opensourceris

simulator:
  seed: 0             # places the antennas; --seed draws the unit and its faults
  antennas: 1         # that receive
  snr: 20 dB          # of one element, at one antenna
  direct_path: 30     # leakage past the panel, in average elements
  spread: 7%          # of each element's reflection, from unit to unit
  coupling: 0.14      # between neighbouring elements
  taper: 20           # uneven illumination: the exponent of the horns' cosine pattern
  echo: 0.3           # off a wall, relative to the line of sight
  remount: 0.3 mm     # no unit sits quite where the last one did
  drift: 0.02         # of the gain, over 1000 readings
  jitter: 0 rad       # of each reading's phase
  wild_rate: 0%       # of readings are spoilt by interference
  faults: block       # or none, production, 4x4, {columns: 3-6, rows: 2-5}, ...
