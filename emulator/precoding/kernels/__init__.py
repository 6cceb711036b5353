"""The compiled solver. It uses the paper's letters, on a problem scaled to unit noise and power.

Indices: p subcarrier, k user, j stream, u user antenna, b station, t = (b, m) transmit antenna,
r surface, c block of `lanes.WIDTH` elements. Rates are in nats.
"""
