# A test bed for your own algorithm.
# It takes about 10 seconds on two cores.
# Path loss is the paper's model, whose gains are not those of a real street.
# plugin.py has a precoder, a matcher and a mobility model:
#   ris-emulator plugin.yaml --plugin plugin.py \
#     --set 'schemes.mine={solver: matched_filter, matching: Sticky, max_matched: 2}' \
#     --set 'users.groups.1={mobility: circle, options: {radius_m: 4}}'
name: plugin
seed: 1
time: {duration_s: 2, slot_s: 0.01, slots_per_frame: 50}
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
  two_timescale: {matching: lcr, max_matched: 2}
