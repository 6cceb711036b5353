"""The axes of the three channel arrays."""

AXES = {"direct": "BKPUM", "incident": "BRPNM", "reflected": "RKPUN"}
AXIS_NAMES = {
    "B": "stations",
    "K": "users",
    "P": "subcarriers",
    "U": "user antennas",
    "M": "station antennas",
    "R": "surfaces",
    "N": "elements",
}
SURFACE_AXES = "RN"
