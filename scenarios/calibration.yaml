# The large-scale calibration of 3GPP TR 38.901, section 7.8.1, at 6 GHz: 57 cells of UMi and of UMa.
# docs/validation.md sets its coupling loss and SINR beside the published ones.
# It takes about 20 seconds on two cores.
name: calibration
seed: 1
time: {duration_s: 0.01, slot_s: 0.01}
radio: {carrier_hz: 6e9, subcarriers: 32, noise_dbm: -170}  # fading evens out, and noise plays no part
base_stations:
  hexagons: {rings: 2, distance_m: 200}
  height_m: 10
  sectors: 3
  max_power_dbm: 44
  pattern: 3gpp
  panel: {rows: 10, columns: 1, subarray: [10, 1], tilt_deg: 12}
users:
  groups: [{mobility: static, count: 570, indoor_share: 0.8}]
channel:
  fading: independent
  direct: {model: umi, los: random, angular_spread_deg: [0, 0]}
csi: {estimator: exact}
schemes:
  cells: {cooperation: none, max_streams: 1, solver: mrt}
sweep:
  channel.direct.model, base_stations.hexagons.distance_m, base_stations.height_m:
    [[umi, 200, 10], [uma, 500, 25]]
replications: 6
figure: {metrics: [net_sum_rate]}
