# What 100 surfaces bring to the median and to the worst 5 % of a sparse cell-free uplink.
# It takes about half a minute on two cores.
name: cell_free_ris
seed: 1
time: {duration_s: 0.2, slot_s: 0.005, slots_per_frame: 40}
radio: {carrier_hz: 2e9, subcarriers: 1, subcarrier_bandwidth_hz: 1e6, noise_dbm: -94}
base_stations: {count: 40, area_m: [[0, 0], [1000, 1000]], height_m: 11.5}
ris: {count: 100, area_m: [[0, 0], [1000, 1000]], height_m: 10, elements: 400}
users:
  max_power_dbm: 20
  groups: [{mobility: static, count: 20, area_m: [[0, 0], [1000, 1000]]}]
channel:  # 3GPP's urban micro, where chance decides which links have a line of sight
  wrap_m: [1000, 1000]
  direct: {model: umi, los: random}
  incident: {los: random}
csi: {estimator: lmmse, pilot_power_dbm: 20, repeats: auto, gains: known}
schemes:
  no_ris: {direction: uplink, serving: 16, ris: absent}
  untrained: {direction: uplink, serving: 16, ris: random}
  trained: {direction: uplink, serving: 16, candidates: 1, surface_every: auto}
replications: 10
figure: {metrics: [net_sum_rate]}
