# Pedestrians from a trace file come and go on a street, with 3GPP UMi propagation.
# It takes about 20 seconds on two cores.
name: street
seed: 1
time: {duration_s: 12, slot_s: 0.01, slots_per_frame: 50}
radio: {carrier_hz: 3.5e9, subcarriers: 4, subcarrier_bandwidth_hz: 360e3, noise_dbm: -105}
base_stations:
  antennas: 4
  max_power_dbm: 0
  positions_m: [[-30, -90, 10], [90, -90, 10]]
ris:
  elements: 144
  positions_m: [[5, 14, 6], [30, 14, 6], [55, 14, 6]]
  facing: [0, -1, 0]  # on the facades, looking across the street
users:
  antennas: 1
  groups:
    - {mobility: trace, path: street.csv}
channel:
  delay_spread_s: 100e-9
  direct: {model: umi, los: false}
  reflected: {los: true}
csi: {delta: 0.1, pilots: known_incident}
schemes:
  two_timescale: {matching: lcr, max_matched: 1}
  full_csi: {matching: all}
  no_ris: {ris: absent}
