"""Tables of id, time and position, as people, loggers and spreadsheets save them."""
