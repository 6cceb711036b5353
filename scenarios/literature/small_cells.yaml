# Max-min cell-free service against small cells, in the uplink.
# After Ngo, Ashikhmin, Yang, Larsson and Marzetta, "Cell-Free Massive MIMO Versus Small Cells".
# Its 100 stations, 40 users and 20 pilots stand here under one path-loss slope, the paper's last.
# The paper rates cell-free service by the bound, and a small cell, which knows its channel, by `rate`.
# It takes about 20 seconds on two cores.
name: small_cells
seed: 1
time: {duration_s: 0.002, slot_s: 10e-6, slots_per_frame: 200}  # 200 symbols in a slot
radio: {carrier_hz: 1.9e9, subcarriers: 1, subcarrier_bandwidth_hz: 20e6, noise_dbm: -92}
base_stations: {count: 100, area_m: [[0, 0], [1000, 1000]], height_m: 15}
users:
  max_power_dbm: 20
  groups: [{mobility: static, count: 40, area_m: [[0, 0], [1000, 1000]]}]
channel:
  fading: independent
  wrap_m: [1000, 1000]
  direct: {reference_db: -35.7, exponent: 3.5, shadowing_db: 8}
csi: {estimator: lmmse, pilot_power_dbm: 20, sequences: 20, gains: known}
schemes:
  small_cells: {direction: uplink, solver: mrt, bound: hardening, goal: max_min, serving: 1}
  cell_free: {direction: uplink, solver: mrt, bound: hardening, goal: max_min}
  full_power: {direction: uplink, solver: mrt, bound: hardening}
replications: 10
figure: {metrics: [net_bound_p5, net_rate_p5]}
