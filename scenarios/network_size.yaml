# Does the overhead stay the same as a network grows? Each street is 160 m long, and has a station
# that cannot see it, four surfaces and three walking users. All links are 3GPP's urban micro without
# shadowing, and every surface has a line of sight to the stations and to the users.
# It takes about five minutes on two cores.
name: network_size
seed: 1
time: {duration_s: 0.4, slot_s: 0.002, slots_per_frame: 200}
radio: {carrier_hz: 3.5e9, bandwidth_hz: 4.32e6}
base_stations:
  antennas: 4
  max_power_dbm: 10
  count: 1
  positions_m: [[80, -150, 10], [240, -150, 10], [400, -150, 10], [560, -150, 10],
                [720, -150, 10], [880, -150, 10], [1040, -150, 10], [1200, -150, 10]]
ris:
  elements: 144
  facing: [0, -1, 0]
  count: 4
  positions_m: [[20, 13, 6], [60, 13, 6], [100, 13, 6], [140, 13, 6],
                [180, 13, 6], [220, 13, 6], [260, 13, 6], [300, 13, 6],
                [340, 13, 6], [380, 13, 6], [420, 13, 6], [460, 13, 6],
                [500, 13, 6], [540, 13, 6], [580, 13, 6], [620, 13, 6],
                [660, 13, 6], [700, 13, 6], [740, 13, 6], [780, 13, 6],
                [820, 13, 6], [860, 13, 6], [900, 13, 6], [940, 13, 6],
                [980, 13, 6], [1020, 13, 6], [1060, 13, 6], [1100, 13, 6],
                [1140, 13, 6], [1180, 13, 6], [1220, 13, 6], [1260, 13, 6]]
users:
  groups:
    - {mobility: random_waypoint, count: 3, area_m: [[0, -4], [160, 0]], speed_mps: 1.4}
channel:
  direct: {model: umi, los: false, shadowing: false}
  reflected: {los: true, rician_factor: 5}
schemes:
  no_ris: {ris: absent}
  full_csi: {surface_every: 200}  # every pair, once in a frame: more often would cost it more.
  # On eight streets that takes most of the symbols, which is warned of.
  lcr: {matching: lcr, max_matched: 1, candidates: 4, surface_every: 100}
  powers: {matching: strongest, max_matched: 1, candidates: 4, survey: powers, surface_every: 100}
  beams: {control: beams, candidates: 4, surface_every: 25}
sweep:
  base_stations.count, ris.count, users.groups.0.count, users.groups.0.area_m:
    - [1, 4, 3, [[0, -4], [160, 0]]]
    - [2, 8, 6, [[0, -4], [320, 0]]]
    - [4, 16, 12, [[0, -4], [640, 0]]]
    - [8, 32, 24, [[0, -4], [1280, 0]]]
replications: 4
figure:
  metrics: [throughput_bps, overhead_fraction]
  labels: {base_stations.count: Streets}
