# What pilot power buys in the shadowed street, for each estimator.
# It takes about a minute on two cores.
name: pilot_power
seed: 1
time: {duration_s: 1, slot_s: 0.01, slots_per_frame: 50}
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
  ls: {matching: lcr, max_matched: 2, surface_every: 25, csi: {estimator: ls}}
  lmmse: {matching: lcr, max_matched: 2, surface_every: 25}
  kalman: {matching: lcr, max_matched: 2, surface_every: 25, csi: {estimator: kalman}}
  random: {ris: random}
sweep:
  csi.pilot_power_dbm: [0, 5, 10, 15, 23, 30]
replications: 5
figure:
  metrics: [net_sum_rate, nmse]
  labels: {csi.pilot_power_dbm: Pilot power (dBm)}
