# 21 cells that cooperate, or not. How exact must their phases be, and how fine their fronthaul?
# It takes about half a minute on two cores.
name: fronthaul
seed: 1
time: {duration_s: 0.03, slot_s: 0.01}
radio: {carrier_hz: 3.5e9, bandwidth_hz: 5e6, block_hz: 720e3, tdd: DDDSU, link: nr}
base_stations:
  hexagons: {rings: 1, distance_m: 500}
  height_m: 25
  sectors: 3
  max_power_dbm: 36
  pattern: 3gpp
  panel: {rows: 8, columns: 4, subarray: [8, 1], tilt_deg: 10}
users:
  groups: [{mobility: static, count: 126}]
channel:
  direct: {model: uma, los: random}
schemes:
  cells: {cooperation: none, max_streams: 3}
  joint: {max_streams: 3}
sweep:
  schemes.joint.impairments.station_phase_deg: [0, 10, 30, 60]
  schemes.joint.impairments.fronthaul_bits: [8, 4, 2]
replications: 3
figure:
  metrics: [throughput_bps]
  labels:
    schemes.joint.impairments.station_phase_deg: Phase error (°)
    schemes.joint.impairments.fronthaul_bits: Fronthaul bits
