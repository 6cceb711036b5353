# An operator's 21 macro cells at 3.5 GHz. What would surfaces add, and what would cooperation?
# It takes about a minute on two cores.
name: macro
seed: 1
time: {duration_s: 0.1, slot_s: 0.01, slots_per_frame: 10}
radio:
  carrier_hz: 3.5e9
  bandwidth_hz: 100e6
  block_hz: 720e3  # NR's finest precoding, which nulls across stations need
  tdd: DDDSU
  link: nr
base_stations:
  hexagons: {rings: 1, distance_m: 500}
  height_m: 25
  sectors: 3
  pattern: 3gpp
  panel: {rows: 8, columns: 4, subarray: [8, 1], tilt_deg: 10, polarisation: dual}
ris:  # one for each site, at the edge of its northern cell, and turned to the mast
  elements: 256
  facing: [0, -1, 0]
  positions_m:
    [[0, 220, 15], [0, 720, 15], [433, 470, 15], [433, -30, 15], [0, -280, 15], [-433, -30, 15], [-433, 470, 15]]
users:
  polarisation: dual
  groups: [{mobility: static, count: 210}]  # outdoors, where surfaces have their best chance
channel:
  fading: clusters
  direct: {model: uma, los: random}
  incident: {model: uma, los: true, shadowing: false}
  reflected: {model: umi, los: true, shadowing: false, rician_factor: .inf}  # in sight of all
csi: {ports: 12}  # pilots in a symbol, so that 420 antennas are sounded in one slot
schemes:
  today: {cooperation: none, max_streams: 6, layers: auto, ris: absent}
  surfaces: {cooperation: none, max_streams: 6, layers: auto, control: statistics, candidates: 1, surface_every: 10, csi: {gains: known}}
  # The "few degrees" of Balan and others, "AirSync: enabling distributed multiuser MIMO with full spatial multiplexing".
  cell_free: {max_streams: 4, layers: auto, ris: absent, impairments: {station_phase_deg: 3}}
