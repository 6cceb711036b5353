# No, passive, practical and active surfaces at equal total transmit power.
# Path loss is the paper's model, whose gains are not those of a real street.
# It takes about a minute on two cores.
name: hardware
seed: 1
time: {duration_s: 0.2, slot_s: 0.01, slots_per_frame: 20, ageing: false}  # as in the paper
radio: {carrier_hz: 3.5e9, subcarriers: 4, subcarrier_bandwidth_hz: 360e3, noise_dbm: -80}
base_stations:
  antennas: 2
  max_power_dbm: 0
  positions_m: [[0, -50, 3], [40, -50, 3], [80, -50, 3], [120, -50, 3], [160, -50, 3]]
ris:
  elements: 50
  positions_m: [[20, 10, 6], [40, 10, 6], [60, 10, 6], [80, 10, 6], [100, 10, 6], [120, 10, 6], [140, 10, 6]]
users:
  antennas: 2
  groups:
    - {mobility: linear, positions_m: [[22, 0, 1.5], [55, 0, 1.5]], velocity_mps: [1.4, 0, 0]}
    - {mobility: random_waypoint, count: 2, area_m: [[80, -3], [150, 5]], speed_mps: [0.8, 1.4]}
channel:
  direct: {extra_loss_db: 15}
csi: {delta: 0, pilots: none}  # exact and free, to show the hardware alone
schemes:  # at the lowest powers, one start can end 10 to 18 % under the best local optimum
  none: {ris: absent}
  passive: {phases: continuous, starts: 4}
  practical: {surface: {model: practical}, starts: 4}
  unaware: {surface: {model: practical, aware: false}, starts: 4}
  active:
    surface: {model: active, power_dbm: -11.5, noise_dbm: -80, max_gain_db: 20, shares_power: true}
sweep:  # the seven active surfaces take a tenth of the five stations' power
  base_stations.max_power_dbm, schemes.active.surface.power_dbm:
    [[0, -11.5], [5, -6.5], [10, -1.5], [15, 3.5], [20, 8.5], [25, 13.5], [30, 18.5]]
replications: 5
figure:
  metrics: [sum_rate]
  labels: {base_stations.max_power_dbm: "Total power, for each station (dBm)"}
