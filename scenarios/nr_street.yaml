# A 100 MHz radio and a street at the cells' edge: what do two lossy one-bit surfaces add?
# It assumes no shadowing, and that they are sure to see the stations and the users. Where their
# sight of the stations is left to chance, they add nothing.
# It takes about 10 seconds on two cores.
name: nr_street
seed: 1
time: {duration_s: 1, slot_s: 0.005, slots_per_frame: 100}
radio: {carrier_hz: 3.5e9, bandwidth_hz: 100e6, link: nr}
base_stations:
  antennas: 2
  gain_dbi: 8
  max_power_dbm: 24
  positions_m: [[0, -250, 10], [50, -250, 10]]
ris:
  rows: 16
  columns: 16
  pitch_m: 0.043
  switch_s: 1e-6
  positions_m: [[10, 11, 6], [40, 11, 6]]
  facing: [0, -1, 0]
users:
  groups:
    - {mobility: linear, positions_m: [[8, 0, 1.5], [39, 0, 1.5]], velocity_mps: [1, 0, 0]}
channel:  # 3GPP's urban micro: the street is out of the stations' sight, and the surfaces see both
  direct: {model: umi, los: false, shadowing: false}
  reflected: {los: true}
schemes:
  trained:
    surface: &one_bit {model: measured, states: [[-1.5, 0], [-3, 170]]}  # dB, degrees
    matching: strongest
    max_matched: 1
    surface_every: 25
    csi: {group_size: 2}
  untrained: {surface: *one_bit, ris: random}
  no_ris: {ris: absent}
