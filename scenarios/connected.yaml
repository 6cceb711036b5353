# Connected elements gain on scattered hops, but have more to train. Up to which speed do they pay?
# It takes about a minute on two cores.
name: connected
seed: 1
time: {duration_s: 0.3, slot_s: 0.01, slots_per_frame: 30}
radio: {carrier_hz: 3.5e9, bandwidth_hz: 1.44e6}
base_stations: {positions_m: [[0, 0, 3]], max_power_dbm: 10}
ris: {elements: 32, positions_m: [[12, 8, 2]], facing: [0, -1, 0]}
users:
  groups: [{mobility: random_waypoint, count: 1, area_m: [[14, 1], [18, 5]], speed_mps: 0.1}]
channel:  # an office without lines of sight, and a wall that only the surface's path goes round
  direct: {model: inh, shadowing: false, extra_loss_db: 50}
  incident: {los: false}
  reflected: {los: false}
schemes:
  plain: {surface_every: auto}
  pairs: {surface_every: auto, surface: {model: connected, connected_elements: 2}}
  fours: {surface_every: auto, surface: {model: connected, connected_elements: 4}}
  eights: {surface_every: auto, surface: {model: connected, connected_elements: 8}}
sweep:
  users.groups.0.speed_mps: [0.1, 0.3, 1, 3]
replications: 8
figure:
  metrics: [net_sum_rate, overhead_fraction]
  labels: {users.groups.0.speed_mps: Speed (m/s)}
