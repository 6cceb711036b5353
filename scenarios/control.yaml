# Five ways to control surfaces: what does each one's overhead buy, as users speed up and surfaces grow?
# Four surfaces line a street that the station cannot see. All links are 3GPP's urban micro.
# It takes about seven minutes on two cores.
name: control
seed: 1
time: {duration_s: 1.2, slot_s: 0.002, slots_per_frame: 200}  # long enough for `auto` to learn
radio: {carrier_hz: 3.5e9, bandwidth_hz: 4.32e6}
base_stations: {positions_m: [[0, -150, 10]], antennas: 4, max_power_dbm: 10}
ris:
  elements: 400
  facing: [0, -1, 0]
  positions_m: [[-60, 13, 6], [-20, 13, 6], [20, 13, 6], [60, 13, 6]]
users:
  groups:
    - {mobility: random_waypoint, count: 1, area_m: [[-70, -4], [-50, 0]], speed_mps: 1.4}
    - {mobility: random_waypoint, count: 1, area_m: [[10, -4], [30, 0]], speed_mps: 1.4}
channel:
  direct: {model: umi, los: false, shadowing: false}
  reflected: {los: true, rician_factor: 5}
schemes:  # each chooses how often it trains or sweeps
  no_ris: {ris: absent}
  full_csi: {surface_every: auto}
  lcr: {matching: lcr, max_matched: 1, surface_every: auto}
  groups: {matching: lcr, max_matched: 1, surface_every: auto, csi: {group_size: 4}}
  beams: {control: beams, max_matched: 1, surface_every: auto}
  statistics: {control: statistics, surface_every: 20, csi: {gains: known}}  # given, at no cost
sweep:
  users.groups.0.speed_mps, users.groups.1.speed_mps: [[0.3, 0.3], [1.4, 1.4], [10, 10]]
  ris.elements: [64, 400]
replications: 4
figure:
  labels:
    users.groups.0.speed_mps: Users' speed (m/s)
    ris.elements: Elements of each surface
