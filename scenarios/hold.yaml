# How long to hold the surfaces between trainings, against user speed, in the shadowed street.
# It takes about two minutes on two cores.
name: hold
seed: 1
time: {duration_s: 1.5, slot_s: 0.01, slots_per_frame: 50}
radio: {carrier_hz: 3.5e9, subcarriers: 4, subcarrier_bandwidth_hz: 360e3, noise_dbm: -111}
base_stations:
  antennas: 2
  max_power_dbm: 10
  positions_m: [[0, -200, 10], [40, -200, 10], [80, -200, 10], [120, -200, 10], [160, -200, 10]]
ris:
  elements: 100
  positions_m: [[20, 11, 6], [40, 11, 6], [60, 11, 6], [80, 11, 6], [100, 11, 6], [120, 11, 6], [140, 11, 6]]
users:
  antennas: 2
  groups:
    - {mobility: linear, positions_m: [[22, 0, 1.5], [55, 0, 1.5]], velocity_mps: [1.4, 0, 0]}
    - {mobility: random_waypoint, count: 2, area_m: [[80, -7], [150, 1]], speed_mps: [0.8, 1.4]}
channel:  # 3GPP's urban micro: the street is out of the stations' sight, and the surfaces see both
  direct: {model: umi, los: false, shadowing: false}
  reflected: {los: true, rician_factor: 5}
csi: {estimator: lmmse}
schemes:
  held: {matching: lcr, max_matched: 2}
sweep:
  users.groups.1.speed_mps, users.groups.0.velocity_mps:  # both groups' speeds vary together
    - [0.5, [0.5, 0, 0]]
    - [1.4, [1.4, 0, 0]]
    - [5, [5, 0, 0]]
    - [15, [15, 0, 0]]
  schemes.held.surface_every: [2, 5, 10, 25, 50]
replications: 4
figure:
  metrics: [net_sum_rate]
  lines: schemes.held.surface_every
  labels:
    users.groups.1.speed_mps: User speed (m/s)
    schemes.held.surface_every: Slots between trainings
