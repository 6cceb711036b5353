# The best slot length falls as users speed up: a short slot pays more pilots, and a long one ages.
# It takes about three minutes on two cores.
name: slot_length
seed: 1
time: {duration_s: 0.32, slot_s: 0.002}
radio: {carrier_hz: 3.5e9, bandwidth_hz: 10e6}
base_stations:
  antennas: 4
  max_power_dbm: 20
  positions_m: [[0, -60, 10], [90, -60, 10], [180, -60, 10]]
users:
  groups:
    - mobility: linear
      positions_m: [[10, 0, 1.5], [40, 20, 1.5], [75, 5, 1.5], [110, 30, 1.5], [140, 0, 1.5], [170, 15, 1.5]]
      velocity_mps: [1.4, 0, 0]
channel:
  direct: {model: umi, los: false, shadowing: false}
csi: {repeats: 2}
schemes:
  cell_free: {}
sweep:
  users.groups.0.velocity_mps.0.0: [0.15, 0.5, 1.4, 5, 15]
  time.slot_s: [0.00025, 0.0005, 0.001, 0.002, 0.004, 0.008, 0.016, 0.032]
replications: 3
figure:
  lines: time.slot_s
  labels: {users.groups.0.velocity_mps.0.0: User speed (m/s), time.slot_s: Slot length (s)}
