# The paper's sum-rate against the stations' power.
# Path loss is the paper's model, whose gains are not those of a real street.
# It takes about half a minute on two cores.
name: power
seed: 1
time: {duration_s: 0.2, slot_s: 0.01, slots_per_frame: 20}  # 20 independent snapshots
radio: {subcarriers: 4, noise_dbm: -80}
base_stations:
  antennas: 2
  max_power_dbm: 0
  positions_m: [[0, -50, 3], [40, -50, 3], [80, -50, 3], [120, -50, 3], [160, -50, 3]]
ris:
  elements: 100
  positions_m: [[60, 10, 6], [100, 10, 6]]
users:
  antennas: 2
  shift_x_m: 80  # the paper's L
  groups:
    - {mobility: static, positions_m: [[-60, 0, 1.5], [-20, 0, 1.5], [20, 0, 1.5], [60, 0, 1.5]]}
channel: {fading: independent, line_of_sight: uniform}
csi: {delta: 0, pilots: none}
schemes:
  ideal: &ideal {warm_start: false}
  two_timescale: {<<: *ideal, matching: lcr, max_matched: 1}
  no_direct_link: {<<: *ideal, direct_link: false}
  random_phases: {<<: *ideal, ris: random}
  no_ris: {<<: *ideal, ris: absent}
  continuous: {<<: *ideal, phases: continuous}
  two_bit: {<<: *ideal, phases: 4}
  one_bit: {<<: *ideal, phases: 2}
sweep:
  base_stations.max_power_dbm: [-20, -10, 0, 10, 20, 30]
replications: 10
figure:
  metrics: [sum_rate]
  labels: {base_stations.max_power_dbm: Power of each station (dBm)}
