# The least power that gives one user an SNR of 10 dB, as the user nears a surface 51 m away.
# After Wu and Zhang, "Intelligent Reflecting Surface Enhanced Wireless Network via Joint Active and
# Passive Beamforming".
# It takes about half a minute on two cores.
name: least_power
seed: 1
time: {duration_s: 0.2, slot_s: 0.01}
radio: {subcarriers: 1, noise_dbm: -80}
base_stations: {positions_m: [[0, 0, 0]], antennas: 4, max_power_dbm: 46}
ris: {positions_m: [[51, 0, 0]], elements: 50}
users: {groups: [{mobility: static, positions_m: [[0, 2, 0]]}], shift_x_m: 50}
channel:
  fading: independent
  direct: {reference_db: -30, exponent: 3.5}
  incident: {reference_db: -30, exponent: 2}
  reflected: {reference_db: -30, exponent: 2.8}
csi: {estimator: exact}
schemes:
  optimized: {goal: least_power, min_rate: 3.459, warm_start: false}  # log2(1 + 10)
  random: {goal: least_power, min_rate: 3.459, ris: random}
  no_ris: {goal: least_power, min_rate: 3.459, ris: absent}
sweep:
  users.shift_x_m: [20, 30, 35, 40, 45, 48, 50]
replications: 10
figure: {metrics: [transmit_power_w], labels: {users.shift_x_m: Distance from the station (m)}}
