# The field's standard uplink: 400 stations and 40 users on a square kilometre, with shared pilots.
# It is the running example of Demir, Björnson and Sanguinetti, "Foundations of User-Centric
# Cell-Free Massive MIMO". On its one subcarrier of 1 MHz, Mbit/s are also bit/s/Hz.
# It takes about 20 seconds on two cores.
name: cell_free
seed: 1
time: {duration_s: 0.006, slot_s: 200e-6}  # 200 symbols in a slot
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
  book: {direction: uplink}
  5_sequences: {direction: uplink, csi: {sequences: 5}}
  40_sequences: {direction: uplink, csi: {sequences: 40}}
  serving_16: {direction: uplink, serving: 16}
replications: 20
figure: {metrics: [net_sum_rate]}
