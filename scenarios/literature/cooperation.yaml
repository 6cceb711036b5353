# The levels of cooperation in a cell-free uplink, from maximum ratio up to central MMSE.
# After Björnson and Sanguinetti, "Making Cell-Free Massive MIMO Competitive With MMSE Processing and
# Centralized Implementation", on the network of cell_free.yaml. Mbit/s are also bit/s/Hz.
# It takes about a minute on two cores.
name: cooperation
seed: 1
time: {duration_s: 0.04, slot_s: 200e-6, slots_per_frame: 200}  # 200 symbols in a slot
radio: {subcarriers: 1, subcarrier_bandwidth_hz: 1e6, noise_dbm: -94}
base_stations: {count: 400, area_m: [[0, 0], [1000, 1000]], height_m: 11.5}
users:
  max_power_dbm: 20
  groups: [{mobility: static, count: 40, area_m: [[0, 0], [1000, 1000]]}]
channel:
  fading: independent
  wrap_m: [1000, 1000]
  direct: {reference_db: -30.5, exponent: 3.67, shadowing_db: 4, decorrelation_m: 13}
csi: {estimator: lmmse, pilot_power_dbm: 20, sequences: 10, gains: known}
schemes:
  mrt: {direction: uplink, bound: hardening, solver: mrt}
  mrt_max_min: {direction: uplink, bound: hardening, solver: mrt, goal: max_min}
  mrt_weighted: {direction: uplink, bound: hardening, solver: mrt, fusion: weighted}
  local: {direction: uplink, bound: hardening, solver: local_mmse}
  local_weighted: {direction: uplink, bound: hardening, solver: local_mmse, fusion: weighted}
  central: {direction: uplink, bound: hardening}
replications: 10
figure: {metrics: [net_bound_p50, net_bound_p5]}
