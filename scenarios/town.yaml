# Where in a small made-up town should surfaces go? ris-emulator plan town.yaml --surfaces 2
# Needs the extra: pip install ".[raytracing]". For your own town, change scene and origin.
name: town
seed: 1
time: {duration_s: 0.125, slot_s: 0.005, slots_per_frame: 25}
radio: {carrier_hz: 28e9, bandwidth_hz: 50e6, spacing_hz: 120e3, noise_figure_db: 7}
base_stations:
  antennas: 4
  gain_dbi: 8
  max_power_dbm: 24
  positions_deg: [[45.0, -30.0005, 6]]  # latitude, longitude, height: in the high street
ris: {rows: 40, columns: 40, pattern: cosine}  # without positions, `plan` searches the walls
users:
  groups: [{mobility: streets, count: 4, speed_mps: 0.5}]
channel:
  ray_tracing: {scene: town.geojson, origin: [45.0, -30.0], max_depth: 2, samples: 200_000}
csi: {estimator: lmmse, pilot_power_dbm: 23}
schemes:
  surfaces: {surface_every: 25, csi: {group_size: 4}}
