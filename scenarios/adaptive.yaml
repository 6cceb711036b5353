# Adaptive matching against fixed limits, at 2,000 and 10,000 symbols a slot.
# Path loss is the paper's model, whose gains are not those of a real street.
# It takes about a minute on two cores.
name: adaptive
seed: 1
time: {duration_s: 2, slot_s: 0.01, slots_per_frame: 50, ageing: false}  # as in the paper
radio: {carrier_hz: 3.5e9, subcarriers: 4, subcarrier_bandwidth_hz: 360e3, noise_dbm: -80}
base_stations:
  antennas: 2
  max_power_dbm: 0
  positions_m: [[0, -50, 3], [40, -50, 3], [80, -50, 3], [120, -50, 3], [160, -50, 3]]
ris:
  elements: 50
  positions_m: [[20, 10, 6], [40, 10, 6], [60, 10, 6], [80, 10, 6], [100, 10, 6], [120, 10, 6], [140, 10, 6]]
users:
  antennas: 2
  groups:
    - {mobility: linear, positions_m: [[22, 0, 1.5], [55, 0, 1.5]], velocity_mps: [1.4, 0, 0]}
    - {mobility: random_waypoint, count: 2, area_m: [[80, -3], [150, 5]], speed_mps: [0.8, 1.4]}
csi: {delta: 0.1}
schemes:
  adaptive: {matching: adaptive}
  fixed_0: {matching: lcr, max_matched: 0}
  fixed_1: {matching: lcr, max_matched: 1}
  fixed_2: {matching: lcr, max_matched: 2}
  fixed_3: {matching: lcr, max_matched: 3}
  fixed_4: {matching: lcr, max_matched: 4}
sweep:
  radio.subcarrier_bandwidth_hz: [200e3, 1e6]
  csi.pilots: [known_incident, least_squares]
replications: 10
figure:
  metrics: [net_sum_rate, pairs_acquired]
  labels: {radio.subcarrier_bandwidth_hz: Subcarrier bandwidth (Hz), csi.pilots: Pilot model}
