# Four users walk past seven surfaces: two-timescale matching against full CSI and no surfaces.
# Every key is described in docs/scenario.md. Try `--set csi.delta=0.3`.
# Errors and pilots are the paper's model, which flatters the surfaces: with real pilots
# (`--set csi.estimator=lmmse`) they gain almost nothing here.
# It takes about 20 seconds on two cores.
name: mobility
seed: 1

# A slot is the small timescale (acquire, precode); a frame is the large one (match).
# The channel moves on between the pilots and the data, unless you set `ageing: false`.
time: {duration_s: 15, slot_s: 0.01, slots_per_frame: 50}
radio: {carrier_hz: 3.5e9, subcarriers: 4, subcarrier_bandwidth_hz: 360e3, noise_dbm: -80}

base_stations:
  antennas: 2
  max_power_dbm: 0  # one value, or one for each station
  positions_m: [[0, -50, 3], [40, -50, 3], [80, -50, 3], [120, -50, 3], [160, -50, 3]]

ris:
  elements: 50
  positions_m: [[20, 10, 6], [40, 10, 6], [60, 10, 6], [80, 10, 6], [100, 10, 6], [120, 10, 6], [140, 10, 6]]

users:
  antennas: 2
  groups:  # each may have a `weight`
    - {mobility: linear, positions_m: [[22, 0, 1.5], [55, 0, 1.5]], velocity_mps: [1.4, 0, 0]}
    - {mobility: random_waypoint, count: 2, area_m: [[80, -3], [150, 5]], speed_mps: [0.8, 1.4]}
    # - {mobility: static, positions_m: [[20, 0, 1.5]]}
    # - {mobility: trace, path: walk.csv}

channel:  # path loss and Rician factors are the paper's, unless set for a link type
  fading: doppler           # or independent: a fresh draw each slot, as in the paper
  line_of_sight: geometric  # or uniform: an all-ones matrix, as in the paper's published code

csi:
  delta: 0.1              # error power of each acquired coefficient, relative to its own
  pilots: known_incident  # or least_squares, or none
  delay_s: 0              # age of the estimate

schemes:  # all see the same users, fading and error draws
  two_timescale: {matching: lcr, max_matched: 2}
  full_csi: {matching: all}
  no_ris: {ris: absent}

# Either of these makes it a study, with 95 % intervals:
# sweep: {csi.delta: [0, 0.1, 0.3], schemes.two_timescale.max_matched: [1, 2, 3]}
# replications: 20
