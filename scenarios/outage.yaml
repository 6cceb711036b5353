# Two surfaces fail in mid-frame and return. An early re-match shortens the loss.
# Path loss is the paper's model, whose gains are not those of a real street.
# It takes about 10 seconds on two cores.
name: outage
seed: 1
time: {duration_s: 4, slot_s: 0.01, slots_per_frame: 100, ageing: false}  # as in the paper
radio: {carrier_hz: 3.5e9, subcarriers: 4, subcarrier_bandwidth_hz: 360e3, noise_dbm: -95}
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
    - {mobility: linear, positions_m: [[45, 0, 1.5], [105, 0, 1.5]], velocity_mps: [0.5, 0, 0]}
channel:
  direct: {reference_db: -50}  # behind a wall, so the users depend on the surfaces
csi: {delta: 0.1}
events:
  - {event: outage, ris: 1, start_s: 1.2, duration_s: 1.6}
  - {event: outage, ris: 4, start_s: 1.2, duration_s: 1.6}
schemes:
  early_rematch: {matching: lcr, max_matched: 1, matching_latency_s: 0.1, rematch_drop: 0.5}
  fixed_frames: {matching: lcr, max_matched: 1, matching_latency_s: 0.1}
