# A large network: 16 stations, 16 surfaces of 256 elements and 32 users, for 100 slots.
# Path loss is the paper's model, whose gains are not those of a real street.
# It takes about a minute on two cores.
name: city
seed: 1
time: {duration_s: 1, slot_s: 0.01, slots_per_frame: 50, ageing: false}  # as in the paper
radio: {carrier_hz: 3.5e9, subcarriers: 8, subcarrier_bandwidth_hz: 2.88e6, noise_dbm: -80}
base_stations:
  antennas: 4
  max_power_dbm: 10
  positions_m: [
    [0, 0, 10], [100, 0, 10], [200, 0, 10], [300, 0, 10],
    [0, 100, 10], [100, 100, 10], [200, 100, 10], [300, 100, 10],
    [0, 200, 10], [100, 200, 10], [200, 200, 10], [300, 200, 10],
    [0, 300, 10], [100, 300, 10], [200, 300, 10], [300, 300, 10],
  ]
ris:
  elements: 256
  positions_m: [
    [30, 30, 6], [110, 30, 6], [190, 30, 6], [270, 30, 6],
    [30, 110, 6], [110, 110, 6], [190, 110, 6], [270, 110, 6],
    [30, 190, 6], [110, 190, 6], [190, 190, 6], [270, 190, 6],
    [30, 270, 6], [110, 270, 6], [190, 270, 6], [270, 270, 6],
  ]
users:
  antennas: 2
  groups:
    - {mobility: random_waypoint, count: 32, area_m: [[0, 0], [300, 300]], speed_mps: [0.8, 1.4]}
csi: {delta: 0.1, pilots: known_incident}
schemes:
  two_timescale: {matching: lcr, max_matched: 2}
  full_csi: {matching: all}
  no_ris: {ris: absent}
