# How many video frames are late when a surface is trained, when it sweeps beams, and without one?
# One user walks in shadow at 28 GHz. Training 1,024 elements silences the link for 9 ms.
# It takes about a minute on two cores.
name: latency
seed: 1
time: {duration_s: 0.8, slot_s: 0.001, slots_per_frame: 800}
radio:
  {carrier_hz: 28e9, bandwidth_hz: 46.08e6, noise_figure_db: 9, link: mcs}
base_stations: {positions_m: [[-30, 50, 10]], max_power_dbm: 24, gain_dbi: 23}
ris: {rows: 32, columns: 32, positions_m: [[0, 0, 5]], facing: [0, 1, 0]}
users:
  groups:
    - mobility: linear
      positions_m: [[15, 15, 1.5]]
      velocity_mps: [0.2, 0, 0]
      traffic: {model: video, rate_bps: 30e6, frame_hz: 60, deadline_s: 0.01}
channel:
  direct: {model: umi, los: false, shadowing: false, extra_loss_db: 16}  # behind a building
  reflected: {los: true}
schemes:
  no_ris: {ris: absent}
  trained: {phases: 4, surface_every: 100}
  beams: {control: beams, phases: 4, surface_every: 100}
sweep:
  schemes.*.surface_every: [40, 100, 200, 400, 800]
replications: 4
figure:
  metrics: [late, delay_p99_s]
  labels: {schemes.*.surface_every: Holding period (ms)}
