# Rate against user speed, when the estimate is one slot old.
# Path loss is the paper's model, whose gains are not those of a real street.
# It takes about half a minute on two cores.
name: speed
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
csi: {delta: 0.1, pilots: known_incident, delay_s: 0.01}
schemes:
  two_timescale: {matching: lcr, max_matched: 2}
  full_csi: {matching: all}
  no_ris: {ris: absent}
  predicted: {matching: lcr, max_matched: 2, tracking: true}
sweep:  # both groups' speeds vary together
  users.groups.1.speed_mps, users.groups.0.velocity_mps:
    - [0, [0, 0, 0]]
    - [0.5, [0.5, 0, 0]]
    - [1, [1, 0, 0]]
    - [1.4, [1.4, 0, 0]]
    - [2, [2, 0, 0]]
    - [2.5, [2.5, 0, 0]]
    - [3.5, [3.5, 0, 0]]
replications: 10
figure:
  labels: {users.groups.1.speed_mps: User speed (m/s)}
