# Proportional fairness in an uneven layout: one user near the stations, one far away.
# Path loss is the paper's model, whose gains are not those of a real street.
# It takes about 20 seconds on two cores.
name: fairness
seed: 1
time: {duration_s: 3, slot_s: 0.01, slots_per_frame: 50, ageing: false}  # as in the paper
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
    - mobility: linear
      positions_m: [[40, -30, 1.5], [60, 0, 1.5], [100, 0, 1.5], [150, 35, 1.5]]
      velocity_mps: [1.4, 0, 0]
csi: {delta: 0.1}
schemes:
  fixed: {matching: lcr, max_matched: 2}
  fair: {matching: lcr, max_matched: 2, weights: proportional_fair, fairness_window_s: 0.5}
replications: 10
figure: {metrics: [net_sum_rate, throughput_p5_bps]}
