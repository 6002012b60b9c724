# The setting of Zhao et al., "Over-the-Air Diagnosis of Defective Elements in Intelligent
# Reflecting Surface" (arXiv:2408.00379), simulated: line of sight, and an exact model.
#
#     otadiag diagnose --bench bench/paper.yaml --method sortpm
format: 1

frequency: 5.53 GHz

panel:                      # with no pitch, simulated elements are half a wavelength apart
  columns: 32
  rows: 32
  reflections: [1, -1]

simulator:
  antennas: 4
  snr: 30 dB                # of one element, at one antenna
  stuck_at_any_phase: true
  faults: 4x4               # one block; --seed places it

calibration: exact          # the channels and the noise power are known
