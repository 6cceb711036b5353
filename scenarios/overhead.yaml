# How much CSI is worth its pilots? A study over matches, frame length, δ and pilot model.
# Path loss is the paper's model, whose gains are not those of a real street.
# It takes about three minutes on two cores.
name: overhead
seed: 1
time: {duration_s: 1, slot_s: 0.01, slots_per_frame: 50, ageing: false}  # as in the paper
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
csi: {delta: 0.1, pilots: known_incident}
schemes:
  two_timescale: {matching: lcr, max_matched: 2}
sweep:  # each panel varies one key, and holds the others at their values above
  schemes.two_timescale.max_matched: [0, 1, 2, 3, 7]
  time.slots_per_frame: [10, 50, 100]
  csi.delta: [0, 0.1, 0.3]
  csi.pilots: [known_incident, least_squares]
replications: 10
figure:
  labels:
    schemes.two_timescale.max_matched: Surfaces matched to each user
    time.slots_per_frame: Frame length (slots)
    csi.delta: CSI error δ (error power / channel power)
    csi.pilots: Pilot model
