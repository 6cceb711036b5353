# Phases from statistics against phases for each fade, as the line of sight grows stronger.
# After Han, Tang, Jin, Wen and Ma, "Large Intelligent Surface-Assisted Wireless Communication
# Exploiting Statistical CSI". As there, the channels are known for free.
# It takes about 20 seconds on two cores.
name: statistics
seed: 1
time: {duration_s: 0.5, slot_s: 0.01}
radio: {subcarriers: 1, noise_dbm: -90}
base_stations: {positions_m: [[0, -30, 10]], antennas: 4, max_power_dbm: 20}
ris: {positions_m: [[30, 5, 5]], elements: 64}
users: {groups: [{mobility: static, positions_m: [[36, -3, 1.5]]}]}
channel:
  fading: independent
  reflected: {rician_factor: 3}
csi: {estimator: exact}
schemes:
  random: {ris: random, direct_link: false}
  statistical: {control: statistics, surface_every: 50, csi: {gains: known}, direct_link: false}
  instantaneous: {direct_link: false}
sweep:
  channel.reflected.rician_factor: [0.1, 0.3, 1, 3, 10, 100]
replications: 10
figure: {metrics: [sum_rate]}
