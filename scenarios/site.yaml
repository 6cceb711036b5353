# Ray-traced: users walk round a corner, out of the stations' sight, and a surface follows them.
# Needs the extra: pip install ".[raytracing]".
# It takes about half a minute on two cores.
name: site
seed: 1
time: {duration_s: 16, slot_s: 0.01, slots_per_frame: 50}
radio: {carrier_hz: 3.5e9, subcarriers: 4, subcarrier_bandwidth_hz: 360e3, noise_dbm: -111}
base_stations:
  antennas: 2
  max_power_dbm: 0
  positions_m: [[-50, 0, 8], [-40, 5, 8]]  # down the main street
ris:
  elements: 400
  positions_m: [[24, -7.5, 6]]  # at the crossing, where it sees both streets
  facing: [-1, 1, 0]
users:
  antennas: 1
  groups:  # across the main street and up the side street
    - {mobility: linear, positions_m: [[21, 6, 1.5], [26, 11, 1.5]], velocity_mps: [0, 1.4, 0]}
channel:
  ray_tracing: {scene: simple_street_canyon}
csi: {estimator: lmmse}
schemes:
  surface: {surface_every: 25}
  untrained: {ris: random}
  no_ris: {ris: absent}
