# A small network for learners: `RisEnv`, and training sets from `ris-emulator dataset`.
# Path loss is the paper's model, whose gains are not those of a real street.
# It takes about 10 seconds on two cores.
name: learning
seed: 1
time: {duration_s: 1, slot_s: 0.01, slots_per_frame: 100, ageing: false}  # as in the paper
radio: {carrier_hz: 3.5e9, subcarriers: 1, subcarrier_bandwidth_hz: 360e3, noise_dbm: -100}
base_stations: {antennas: 4, max_power_dbm: 10, positions_m: [[0, -20, 6]]}
ris: {elements: 16, positions_m: [[20, 4, 3]]}
users:
  groups: [{mobility: random_waypoint, count: 1, area_m: [[15, -3], [25, 2]], speed_mps: 0.5}]
channel:
  direct: {extra_loss_db: 10}
  reflected: {exponent: 2.2}
csi: {delta: 0.01, pilots: known_incident}
schemes:
  agent: {}  # in a run, our solver
  random: {ris: random}
  no_ris: {ris: absent}
