# A strong line of sight carries one layer, however many antennas it has. A surface adds a second.
# It takes about 20 seconds on two cores.
name: rank
seed: 1
time: {duration_s: 0.2, slot_s: 0.01, slots_per_frame: 20}
radio: {carrier_hz: 3.5e9, bandwidth_hz: 20e6, tdd: DDDSU, link: nr}
base_stations:
  positions_m: [[0, 0, 10]]
  azimuth_deg: 75
  max_power_dbm: 24
  pattern: 3gpp
  panel: {columns: 8}
ris: {elements: 1024, positions_m: [[70, 25, 5]], facing: [0, -1, 0]}
users:
  antennas: 2
  groups: [{mobility: linear, positions_m: [[75, 5, 1.5]], velocity_mps: [1, 0, 0]}]
channel:  # an open square, in which a hundredth of the power is scattered
  fading: clusters
  direct: {model: umi, los: true, rician_factor: 100}
  reflected: {los: true}
schemes:
  no_ris: {ris: absent, layers: auto}
  one_layer: {control: beams, surface_every: 10}
  layers: {control: beams, surface_every: 10, layers: auto}
sweep:
  ris.elements: [64, 256, 1024]
replications: 8
figure: {metrics: [throughput_bps]}
