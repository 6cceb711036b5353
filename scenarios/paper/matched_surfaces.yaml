# The paper's sum-rate against L, with 1, 2, 3 or all of 7 surfaces matched.
# Path loss is the paper's model, whose gains are not those of a real street.
# It takes about half a minute on two cores.
name: matched_surfaces
seed: 1
time: {duration_s: 0.2, slot_s: 0.01, slots_per_frame: 20}  # 20 independent snapshots
radio: {subcarriers: 4, noise_dbm: -80}
base_stations:
  antennas: 2
  max_power_dbm: 0
  positions_m: [[0, -50, 3], [40, -50, 3], [80, -50, 3], [120, -50, 3], [160, -50, 3]]
ris:
  elements: 50
  positions_m: [[20, 10, 6], [40, 10, 6], [60, 10, 6], [80, 10, 6], [100, 10, 6], [120, 10, 6], [140, 10, 6]]
users:
  antennas: 2
  shift_x_m: 80  # the paper's L
  groups:
    - {mobility: static, positions_m: [[-60, 0, 1.5], [-20, 0, 1.5], [20, 0, 1.5], [60, 0, 1.5]]}
channel: {fading: independent, line_of_sight: uniform}
csi: {delta: 0, pilots: none}
schemes:
  ideal: &ideal {warm_start: false}
  match_3: {<<: *ideal, matching: lcr, max_matched: 3}
  match_2: {<<: *ideal, matching: lcr, max_matched: 2}
  match_1: {<<: *ideal, matching: lcr, max_matched: 1}
  no_ris: {<<: *ideal, ris: absent}
sweep:
  users.shift_x_m: [0, 20, 40, 60, 80, 100, 120, 140, 160]
replications: 20
figure:
  metrics: [sum_rate]
  labels: {users.shift_x_m: Distance L (m)}
