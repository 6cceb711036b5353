# One cell at 28 GHz with hybrid beams. Two users walk in its shadow, where a large surface sees them.
# It takes about half a minute on two cores.
name: mmwave
seed: 1
time: {duration_s: 0.2, slots_per_frame: 80}
radio:
  carrier_hz: 28e9
  bandwidth_hz: 400e6
  block_hz: 23.04e6  # NR's subband of 16 resource blocks
  noise_figure_db: 10
  tdd: DDDSU
  link: nr
base_stations:
  positions_m: [[-40, 70, 10]]
  azimuth_deg: 140
  tilt_deg: 4
  max_power_dbm: 28
  pattern: 3gpp
  panel: {rows: 8, columns: 8, subarray: [4, 8], steering: swept, polarisation: dual}
ris: {rows: 64, columns: 64, max_angle_deg: 60, positions_m: [[0, 0, 5]], facing: [0, 1, 0]}
users:
  polarisation: dual
  groups:
    - {mobility: linear, positions_m: [[18, 14, 1.5], [6, 24, 1.5]], velocity_mps: [1.4, 0, 0]}
channel:
  fading: clusters
  direct: {model: umi, los: false, shadowing: false, extra_loss_db: 10}  # behind a building
  reflected: {los: true}
schemes:
  no_ris: {ris: absent, layers: auto}
  beams: {control: beams, phases: 4, surface_every: 8, layers: auto}
