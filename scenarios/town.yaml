# Where in a small made-up town should surfaces go? ris-emulator plan town.yaml --surfaces 2
# Needs the extra: pip install ".[raytracing]". For your own town, change scene and origin.
# One 28 GHz cell on a lamp post lights its own side street, and leaves the main street in shadow.
# The plan takes about three minutes on two cores.
name: town
seed: 1
time: {duration_s: 0.24, slot_s: 0.02, slots_per_frame: 12}
radio:
  carrier_hz: 28e9
  bandwidth_hz: 100e6
  block_hz: 23.04e6  # NR's subband of 16 resource blocks
  noise_figure_db: 10
  tdd: DDDSU
  link: nr
base_stations:
  positions_m: [[6, -52, 6]]
  azimuth_deg: 0
  max_power_dbm: 28
  pattern: 3gpp
  panel: {rows: 4, columns: 4, subarray: [4, 1], tilt_deg: 3}  # an EIRP of 48 dBm
ris: {rows: 64, columns: 64, max_angle_deg: 60}  # 34 cm wide; without positions, `plan` searches the walls
users:
  groups: [{mobility: streets, count: 3, speed_mps: 0.5}]
channel:
  ray_tracing: {scene: town.geojson, origin: [45.0, -30.0], samples: 50_000}
energy:  # docs/planning.md gives the sources
  {amplifier_factor: 2.6, station_dbm: 50.5, small_cell_dbm: 41.3, repeater_dbm: 41.3, element_dbm: -0.4}
schemes:
  surfaces: {control: beams, phases: 2, surface_every: 6, weights: proportional_fair}
