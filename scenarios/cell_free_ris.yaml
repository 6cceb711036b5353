# What 100 surfaces bring to the median and to the worst 5 % of a sparse cell-free uplink.
name: cell_free_ris
seed: 1
time: {duration_s: 0.2, slot_s: 0.005, slots_per_frame: 40}
radio: {subcarriers: 1, subcarrier_bandwidth_hz: 1e6, noise_dbm: -94}
base_stations: {count: 40, area_m: [[0, 0], [1000, 1000]], height_m: 11.5}
ris: {count: 100, area_m: [[0, 0], [1000, 1000]], height_m: 10, elements: 400}
users:
  max_power_dbm: 20
  groups: [{mobility: static, count: 20, area_m: [[0, 0], [1000, 1000]]}]
channel:
  wrap_m: [1000, 1000]
  direct: {reference_db: -30.5, exponent: 3.67, shadowing_db: 4, decorrelation_m: 13}
  incident: {reference_db: -30.5, exponent: 2.2}  # mounted in sight of the stations
  reflected: {reference_db: -30.5, exponent: 2.2, rician_factor: 8}
csi: {estimator: lmmse, pilot_power_dbm: 20, sequences: 10, gains: known}
schemes:
  no_ris: {direction: uplink, serving: 16, ris: absent}
  untrained: {direction: uplink, serving: 16, ris: random}
  trained: {direction: uplink, serving: 16, candidates: 1, surface_every: 40}
replications: 10
figure: {metrics: [net_sum_rate]}
