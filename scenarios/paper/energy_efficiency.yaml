# The paper's energy efficiency against the numbers of stations and surfaces.
# Link distances are fixed and the line of sight is uniform, so positions only place the sites.
# Path loss is the paper's model, whose gains are not those of a real street.
# It takes about half a minute on two cores.
name: energy_efficiency
seed: 1
time: {duration_s: 0.2, slot_s: 0.01, slots_per_frame: 20}  # 20 independent snapshots
radio: {subcarriers: 1, noise_dbm: -80}
base_stations:
  antennas: 1
  max_power_dbm: 0
  positions_m: [
    [0, -110, 3], [10, -110, 3], [20, -110, 3], [30, -110, 3], [40, -110, 3],
    [50, -110, 3], [60, -110, 3], [70, -110, 3], [80, -110, 3],
  ]
ris:
  elements: 20
  positions_m: [
    [0, 15, 6], [4, 15, 6], [8, 15, 6], [12, 15, 6], [16, 15, 6], [20, 15, 6], [24, 15, 6],
    [28, 15, 6], [32, 15, 6], [36, 15, 6], [40, 15, 6], [44, 15, 6], [48, 15, 6], [52, 15, 6],
    [56, 15, 6], [60, 15, 6], [64, 15, 6], [68, 15, 6], [72, 15, 6], [76, 15, 6], [80, 15, 6],
  ]
users:
  antennas: 1
  groups:
    - {mobility: static, count: 4, disc: {center_m: [40, 0], radius_m: 1}}
channel:
  fading: independent
  line_of_sight: uniform
  direct: {distance_m: 110}
  incident: {distance_m: 110}
  reflected: {distance_m: 15}
csi: {delta: 0, pilots: none}
energy: {amplifier_factor: 1.2, station_dbm: 39, user_dbm: 10, element_dbm: 10}
schemes:
  ideal: {warm_start: false}
sweep:
  ris.count: [0, 3, 6, 9, 12, 15, 18, 21]
  base_stations.count: [1, 3, 5, 7, 9]
replications: 20
figure:
  metrics: [energy_efficiency]
  lines: base_stations.count
  labels: {ris.count: Surfaces R, base_stations.count: stations B}
